// Follows each host of a captured network by the MLD and IGMP that it sends, and reports who joined and left what, and
// when. summary.cpp feeds it every frame, on mldreplay's only thread.
#pragma once

#include <functional>
#include <map>

#include "common/ports.h"
#include "common/source_filter.h"
#include "common/wire/messages.h"
#include "controlplane/snooping/records.h"

namespace mldsnoop {

// One line of the summary's list of events.
struct TimelineEvent {
  Time time;
  std::string_view kind;  // join, change, leave, query, invalid, or a notice's name
  VlanId vlan;
  Family family;
  PortId port;
  std::optional<IpAddress> node;
  std::optional<IpAddress> group;
  std::string text;
  bool is_ignored = false;  // a join that a snooping switch makes no record of
};

class HostTimeline {
 public:
  using EventSink = std::function<void(const TimelineEvent&)>;

  HostTimeline(const Records& records, EventSink emit) : records_(records), sink_(std::move(emit)) {}

  // Reads a frame that the switch has just handled. Returns whether it is MLD or IGMP.
  bool take(Time time, const Segment& segment, PortId port, Bytes frame);
  // Call this when the port's record of the group is gone. Returns whether any host there still counted as a listener.
  bool end_memberships(VlanId vlan, const IpAddress& group, PortId port);

 private:
  struct Sender {
    Time time;
    VlanId vlan;
    PortId port;
    IpAddress address;
    MacAddress mac;
    const SegmentSettings& settings;

    std::string name() const { return address.text() + (address.is_unspecified() ? " (" + mac.text() + ")" : ""); }
  };

  // A host is identified by its IP address, or by its MAC address while it sends from the unspecified address.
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
    PortId port = kNoPort;
    bool is_ignored = false;
  };

  void take_query(const Sender& sender, const Query& query);
  void take_record(const Sender& sender, const ReportRecord& record, unsigned version);
  // Why a snooping switch ignores this join; empty if it does not.
  std::string_view why_ignored(const Sender& sender, const ReportRecord& record, bool is_older) const;
  void forget_oldest(Time now);
  void emit(const Sender& sender, std::string_view kind, std::optional<IpAddress> group, const std::string& what,
            bool is_ignored = false) const;

  const Records& records_;
  EventSink sink_;
  std::map<Key, Membership> memberships_;
};

}  // namespace mldsnoop
