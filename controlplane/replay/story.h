// Follows each host of a captured network by its own messages: who joined and left what, and when.
#pragma once

#include <functional>
#include <map>

#include "common/ports.h"
#include "common/source_filter.h"
#include "common/wire/messages.h"

namespace mldsnoop {

struct Happening {
  Time time;
  std::string_view kind;  // join, change, leave, query, invalid, or a notice's name
  VlanId vlan;
  Family family;
  PortId port;
  std::optional<IpAddress> node;
  std::optional<IpAddress> group;
  std::string text;
};

class Story {
 public:
  using Tell = std::function<void(const Happening&)>;

  explicit Story(Tell tell) : tell_(std::move(tell)) {}

  // Returns whether the frame is MLD or IGMP.
  bool take(Time time, VlanId vlan, PortId port, Bytes frame, bool require_router_alert);

 private:
  struct Sender {
    Time time;
    VlanId vlan;
    PortId port;
    IpAddress address;
    MacAddress mac;

    std::string name() const { return address.text() + (address.is_unspecified() ? " (" + mac.text() + ")" : ""); }
  };

  // A host is its address, or its MAC address while it has none.
  struct Key {
    VlanId vlan;
    IpAddress group;
    IpAddress address;
    MacAddress mac;

    auto operator<=>(const Key&) const = default;
  };

  struct Membership {
    SourceFilter filter;
    Time heard;
  };

  void take_query(const Sender& sender, const Query& query);
  void take_record(const Sender& sender, const ReportRecord& record, unsigned version);
  void forget_oldest(Time now);
  void tell(const Sender& sender, std::string_view kind, std::optional<IpAddress> group, const std::string& what) const;

  Tell tell_;
  std::map<Key, Membership> memberships_;
};

}  // namespace mldsnoop
