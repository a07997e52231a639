// Builds mldreplay's self-contained HTML page: findings, a timeline of Queries, streams and memberships, and the
// events. summary.cpp feeds it and renders it, on mldreplay's only thread.
#pragma once

#include "controlplane/console/value.h"
#include "controlplane/replay/host_timeline.h"
#include "controlplane/replay/stream_lanes.h"

namespace mldsnoop {

class HtmlReport {
 public:
  // What is known only once the whole capture has been read.
  struct Totals {
    std::string title;
    std::string overview;
    Duration length;
    List findings;
    std::vector<std::string> warnings;
  };

  explicit HtmlReport(std::vector<std::string> port_names) : port_names_(std::move(port_names)) {}

  void add(const TimelineEvent& event);
  void add(const StreamStats& stream, Time now);
  std::string render(const Totals& totals) const;

 private:
  // One bar or tick in a lane of the timeline.
  struct Mark {
    Time from;
    Time to;  // kNever while a membership lasts
    std::string_view style;
    std::string text;
  };

  // Identifies a row of the timeline. Queries sort first, then invalid messages, then each group's streams and hosts.
  struct Lane {
    int section;
    VlanId vlan;
    IpAddress group;
    bool is_of_a_host;
    PortId port;
    IpAddress node;

    auto operator<=>(const Lane&) const = default;
  };

  void add_mark(const Lane& lane, Mark mark);
  bool end_membership(const Lane& lane, const TimelineEvent& event);
  static std::string label(const Lane& lane);
  std::string timeline(Duration length) const;
  std::string event_table() const;

  std::vector<std::string> port_names_;
  std::map<Lane, std::vector<Mark>> lanes_;
  std::map<Lane, StreamLane> streams_;
  bool has_left_out_streams_ = false;
  size_t marks_ = 0;
  uint64_t marks_left_out_ = 0;
  std::vector<TimelineEvent> events_;
  uint64_t events_left_out_ = 0;
};

}  // namespace mldsnoop
