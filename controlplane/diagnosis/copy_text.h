// Words for the rewritten copies that a port gets. `explain` calls these, on the control thread.
#pragma once

#include <string>

#include "dataplane/tables/copy_rule.h"

namespace mldsnoop {

// As in "copies in VLANs 101, 102, 103, 104 and 996 more", for a port that gets some. `from` is the multicast VLAN.
std::string subscriber_vlans_text(const CopyRule& rule, PortId port, VlanId from);
// As in "as unicast to 02:00:00:00:00:01", with the hosts that want the source.
std::string unicast_text(const Subscription& subscription, const IpAddress& source);

}  // namespace mldsnoop
