// Runs each port's records: admits joins, checks leaves, fires timers, and has every change published.
#pragma once

#include "common/room.h"
#include "controlplane/snooping/publisher.h"

namespace mldsnoop {

class Memberships {
 public:
  Memberships(Context& context, const Vlans& vlans)
      : context_(context), vlans_(vlans), publisher_(context, vlans, entries_) {}

  void configure(size_t max_entries);

  // Reports and Dones wait in a batch, so that their cache misses overlap. The event must last until `flush`.
  void take_report(const Event& event, Vlan& vlan);
  void flush();
  // Another node's specific Query (RFC 9777 section 7.6.1).
  void hear_query(Vlan& vlan, const Query& query);

  // A bounded step of timers and clearing up.
  void advance();
  Time next_deadline() const;

  const EntryTable& entries() const { return entries_; }
  // False for an entry that is unused, or has been dropped and only waits to be removed.
  bool is_current(const Entry& entry) const {
    const Vlan* vlan = vlans_[entry.key.vlan].get();
    return vlan != nullptr && entry.generation == (vlan->generation(entry.key.port) & kGenerationMask);
  }
  const Entry* find(const EntryKey& key) const;
  const Publisher::Statics& statics() const { return publisher_.statics(); }
  SourceFilter static_filter(const EntryKey& key) const { return publisher_.static_filter(key); }
  size_t learned() const { return entry_room_.used(); }
  size_t learned(PortId port) const { return entry_room_.used(port); }
  size_t sources() const { return source_room_.used(); }
  // Learned and static together, as `show groups` lists them.
  size_t size() const;

 private:
  using Id = EntryTable::Id;
  static constexpr uint32_t kGenerationMask = (1U << 30) - 1;

  // One record of a Report; an MLDv1 message is put as its MLDv2 equivalent (RFC 9777 table 10).
  struct Request {
    const Event* event;
    Vlan* vlan;
    ReportRecord record;
    uint64_t hash;

    EntryKey key() const { return {event->vlan, event->port, record.group}; }
    bool is_v1() const { return event->kind != EventKind::v2_report; }
  };

  void enqueue(const Event& event, Vlan& vlan, const ReportRecord& record);
  bool is_skipped(const Request& request);
  bool refresh(const Request& request, Entry& entry);
  void apply(const Request& request);
  Id admit(const Request& request);
  void change(const Request& request, Id id);
  bool track(const Request& request, Entry& entry, const RouterRecord::Terms& terms);
  void resolve(const Request& request, Entry& entry, const Doubt& doubt, bool hosts_are_known);
  void note_limit(const Request& request, NoticeKind kind, Cause cause, std::optional<Counter> counter);
  static void note_reporter(const Request& request, Entry& entry);

  // Runs `edit` on the entry with its timers up to date, then accounts, publishes and schedules what came of it.
  template <class Edit>
  void edit_entry(Id id, Edit edit);
  void finish_edit(Id id, size_t sources_before, size_t hosts_before, Cause cause);
  void fire_timers(Id id);
  void send_due_queries(Entry& entry, Vlan& vlan) const;
  void remove(Id id, Cause cause);
  void review(Id id);

  Context& context_;
  const Vlans& vlans_;
  EntryTable entries_;
  Publisher publisher_;
  DeadlineQueue deadlines_;
  Room entry_room_;
  Room source_room_;
  Room host_room_;

  std::array<Request, 64> batch_{};
  size_t batch_size_ = 0;
  Id review_at_ = 0;
  size_t reviews_left_ = 0;

  // Kept between calls for their memory.
  SourceSet listed_;
  SourceFilter before_;
  SourceFilter after_;
};

// `edit` returns why the record may now admit less.
template <class Edit>
void Memberships::edit_entry(Id id, Edit edit) {
  Entry& entry = entries_[id];
  const size_t sources = entry.record.sources().size();
  const size_t hosts = entry.hosts ? entry.hosts->size() : 0;
  entry.record.write_filter(before_);
  entry.record.expire(context_.now);
  const Cause cause = edit(entry);
  finish_edit(id, sources, hosts, cause);
}

}  // namespace mldsnoop
