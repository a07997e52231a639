#include "controlplane/diagnosis/copy_text.h"

#include <fmt/core.h>

#include "common/text.h"

namespace mldsnoop {
namespace {

std::string first_few_of(std::vector<std::string> names) {
  constexpr size_t kMostNamed = 4;
  const size_t more = names.size() - std::min(names.size(), kMostNamed);
  names.resize(names.size() - more);
  return join(names, ", ") + (more != 0 ? fmt::format(" and {} more", more) : "");
}

}  // namespace

std::string subscriber_vlans_text(const CopyRule& rule, PortId port, VlanId from) {
  std::vector<std::string> vlans;
  size_t as_unicast = 0;
  for (const CopyList::Block& block : rule.list()->blocks(port)) {
    for (const CopyList::Subscriber& subscriber : block.subscribers()) {
      const CopyForm form = subscriber.vlan != from ? rule.form(port, subscriber) : CopyForm::none;
      if (form != CopyForm::none) vlans.push_back(std::to_string(subscriber.vlan));
      if (form == CopyForm::unicast) ++as_unicast;
    }
  }
  const std::string unicast = as_unicast == vlans.size() ? ", as unicast"
                              : as_unicast != 0          ? fmt::format(", as unicast in {} of them", as_unicast)
                                                         : "";
  return (vlans.size() == 1 ? "a copy for subscribers in VLAN " : "copies for subscribers in VLANs ") +
         first_few_of(vlans) + unicast;
}

std::string unicast_text(const Subscription& subscription, const IpAddress& source) {
  std::vector<std::string> hosts;
  for (const Subscription::Host& host : subscription.hosts) {
    if (host.filter.admits(source)) hosts.push_back(host.mac.text());
  }
  return hosts.empty() ? "as unicast, but no host there wants this source" : "as unicast to " + first_few_of(hosts);
}

}  // namespace mldsnoop
