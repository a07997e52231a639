// Applies Reports and leaves to a port's records: admission, RFC 9777's state tables, and the checking of leaves.
// Snooping calls it, on the control thread.
#pragma once

#include <functional>

#include "controlplane/snooping/records.h"
#include "controlplane/snooping/waiting_joins.h"

namespace mldsnoop {

class ReportHandler {
 public:
  ReportHandler(const SwitchContext& context, const Segments& segments, Records& records)
      : context_(context), segments_(segments), records_(records), entries_(records.entries()) {}

  // Records wait in a batch, so that their cache misses overlap. The event must last until `flush`.
  void take(const Event& event, Segment& segment);
  void flush();

  // Joins that a limit has refused are admitted as soon as it has room.
  bool can_admit_waiting_joins() const { return records_.admission().has_freed(); }
  void admit_waiting_joins();

 private:
  using Id = EntryTable::Id;

  // One record of a Report; an older message is given as its MLDv2 or IGMPv3 equivalent (RFC 9777 table 10).
  struct Request {
    const Event* event;
    Segment* segment;
    ReportRecord record;
    uint64_t hash;

    EntryKey key() const { return {segment->id(), event->port, record.group}; }
    bool is_older() const { return event->kind != EventKind::report; }
  };

  void take_older(const Event& event, Segment& segment);
  void note_older_listener(const Request& request, Entry& entry) const;
  void enqueue(const Event& event, Segment& segment, const ReportRecord& record);
  bool is_skipped(const Request& request);
  void note_infrastructure(const Request& request) const;
  bool refresh(const Request& request, Entry& entry);
  void apply(const Request& request);
  Id admit(const Request& request);
  void note_no_room(const Request& request, FloodReason floods_for) const;
  WaitingJoins::Join as_waiting_join(const Request& request) const;
  void refuse(const Request& request, const Refusal& refusal);
  void follow_leave_of_waiting_join(const Request& request);
  RecordType keep_within_bandwidth(const Request& request, Id id);
  void retry(WaitingJoins::Join join);
  void keep_waiting(LimitScope scope, const std::function<void(WaitingJoins&)>& add);
  void change(const Request& request, RecordType type, Id id);
  HostTracker::Outcome track(const Request& request, RecordType type, Entry& entry,
                             const RouterRecord::Parameters& parameters);
  bool may_be_overtaken(const Request& request, const Entry& entry) const;
  void resolve(const Request& request, Entry& entry, const QueryAction& to_query, HostTracker::Outcome host);
  void note_limit(const Request& request, NoticeKind kind, Cause cause, std::optional<Counter> counter);
  static Timers timers_for(const Request& request);
  static void note_reporter(const Request& request, Entry& entry);

  const SwitchContext& context_;
  const Segments& segments_;
  Records& records_;
  EntryTable& entries_;
  std::array<Request, 64> batch_{};
  size_t batch_size_ = 0;
  SourceSet listed_;  // the sources of the request that is being applied
  std::map<LimitScope, WaitingJoins> waiting_;
};

}  // namespace mldsnoop
