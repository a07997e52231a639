// All of snooping: a segment for each VLAN and family, and their records. Events and time go in; published tables and
// messages come out. The bridge calls it, on the control thread.
#pragma once

#include "controlplane/snooping/report_handler.h"

namespace mldsnoop {

class Snooping {
 public:
  Snooping(const SwitchContext& context, Tables& tables)
      : context_(context), table_(tables.groups), records_(context_, segments_, tasks_, tables) {}

  // A VLAN with no members has no segments. If `is_running`, a new segment's hosts may be listening already.
  void configure_vlan(VlanId vlan, const VlanSettings& settings, const Segment::Ports& ports, bool is_running);
  bool is_configured_as(VlanId vlan, const VlanSettings& settings) const;

  // Events must last until `flush`.
  void handle(const Event& event, Segment& segment);
  void flush() { reports_.flush(); }
  // Floods the ports for a listening interval, because a Report or Query of theirs was lost.
  void note_loss(Family family, PortSet ports, Cause cause);

  // Queries the port at once in each segment that floods it.
  void note_spare_drops(PortId port) const {
    for_segments_on(PortSet::of(port), [&](Segment& segment) { segment.note_spare_drops(port); });
  }

  // A bounded step: call it again while `next_deadline` is not after now.
  void advance();
  Time next_deadline() const;
  // Periodic Queries before this time may be left out, as nothing will answer them.
  void expect_silence_until(Time time) { silent_until_ = time; }

  Segment* segment(SegmentId id) const { return segments_.find(id); }
  template <class Action>
  void for_segments_in(VlanId vlan, Action action) const {
    for (const Family family : kFamilies) {
      if (Segment* each = segments_.find({vlan, family})) action(*each);
    }
  }
  // Visits the segments of a few VLANs from `next` on, and moves `next` past them. Returns whether any VLANs up to
  // `last` are left.
  template <class Action>
  bool for_some_segments(VlanId& next, VlanId last, Action action) const {
    constexpr unsigned kSegmentsAtOnce = 64;
    for (unsigned done = 0; next <= last && done < kSegmentsAtOnce; ++next) {
      for_segments_in(next, [&](const Segment& segment) {
        action(segment);
        ++done;
      });
    }
    return next <= last;
  }
  template <class Action>
  void for_segments_on(PortSet ports, Action action) const {
    for (const SegmentId id : ids_) {
      if (Segment& each = *segments_.find(id); !(each.members() & ports).empty()) action(each);
    }
  }
  template <class Action>
  void for_all_segments(Action action) const {
    for (const SegmentId id : ids_) action(*segments_.find(id));
  }
  bool snoops(Family family) const {
    return std::any_of(ids_.begin(), ids_.end(), [&](SegmentId id) { return id.family == family; });
  }
  Records& records() { return records_; }
  const Records& records() const { return records_; }

 private:
  void remove(SegmentId id);
  void note_evidence(const Event& event, const Segment& segment);
  void give_turns();
  PortSet awaited_ports_with_room() const;

  SwitchContext context_;
  const GroupTable& table_;
  Segments segments_;
  std::set<SegmentId> ids_;
  SegmentSchedule schedule_;
  RecordTasks tasks_;
  Records records_;
  ReportHandler reports_{context_, segments_, records_};
  Time silent_until_{};
  ByFamily<std::array<Time, kMaxPorts>> next_loss_noted_{};
};

}  // namespace mldsnoop
