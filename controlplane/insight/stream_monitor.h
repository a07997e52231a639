// Follows the (VLAN, group, source) streams that the workers count: it sums the workers' counters, works out rates, and
// journals each start and stop. The Engine advances it and the reports read it, on the control thread.
#pragma once

#include <functional>
#include <map>
#include <set>

#include "common/deadline_queue.h"
#include "controlplane/insight/recent_peak.h"
#include "controlplane/insight/recorder.h"
#include "dataplane/dataplane.h"

namespace mldsnoop {

struct StreamKey {
  VlanId vlan = kNoVlan;
  IpAddress group{};
  IpAddress source{};

  auto operator<=>(const StreamKey&) const = default;
};

struct StreamStats {
  StreamKey key;
  PortId port = kNoPort;  // where it last came in
  bool is_running = false;
  Time first_seen{};
  Time last_seen{};
  uint64_t packets = 0;
  uint64_t bytes = 0;
  uint64_t packets_per_second = 0;
  uint64_t bits_per_second = 0;
  Health health{};
  Time last_damaged{};
};

// Why a port did not send frames.
enum class DropKind : uint8_t {
  queue_full,  // of any class but the spare one
  oversize,
  spare,
};

class StreamMonitor {
 public:
  using Id = uint32_t;
  using Index = std::map<StreamKey, Id>;
  // Sees a stream when it starts, twice a second while it runs, and when it stops.
  using Observer = std::function<void(const StreamStats& stats)>;

  // Frames that a port did not send.
  struct Drops {
    uint64_t count = 0;
    Time last{};
    uint64_t before = 0;  // dropped by earlier ports that had this port's number
  };

  // New settings, with the memory that they need.
  struct Prepared {
    Duration timeout{};
    PortSet ports;
    bool replaces_tables = false;
    std::unique_ptr<StreamTables> tables{};  // null to stop counting
  };

  StreamMonitor(Dataplane& dataplane, Recorder& recorder)
      : dataplane_(dataplane), recorder_(recorder), owners_(dataplane.workers.size()) {}

  // Allocates what new settings need and changes nothing; throws std::bad_alloc if memory is short. A change of policy
  // means new tables, which count from zero.
  Prepared prepare(const StreamPolicy& policy, Duration timeout, PortSet ports) const;
  // Puts in force what `prepare` has made since the last commit.
  void commit(Prepared prepared) noexcept;
  void configure(const StreamPolicy& policy, Duration timeout, PortSet ports) {
    commit(prepare(policy, timeout, ports));
  }
  // For a port that has been detached. Its streams are removed by the next calls of `advance`.
  void forget_port(PortId port);
  void observe(Observer observer) { observer_ = std::move(observer); }

  // A bounded step. Returns whether there was work.
  bool advance(Time now);
  Time next_deadline() const { return deadlines_.next(); }

  bool is_on() const { return tables_ != nullptr; }
  // Whether every running stream is known: counting has been on for a whole timeout, and no table has overflowed in it.
  bool is_complete() const { return is_on() && now_ >= counting_since_ + timeout_ && !is_full(); }
  bool is_full() const { return now_ < full_until_; }
  Duration timeout() const { return timeout_; }
  const Index& index() const { return index_; }
  StreamStats stats(Id id) const;
  // The streams to one group. Only the first few are returned, as a sender can make up any number of sources; `is_all`
  // tells whether there were no more.
  std::vector<StreamStats> of_group(VlanId vlan, const IpAddress& group, bool* is_all = nullptr) const;
  std::optional<StreamStats> find(const StreamKey& key) const;
  // The ports on which the stream is arriving at the same time; empty if it comes by one, or has only moved.
  PortSet concurrent_ports(Id id) const;
  // In bits a second, over about the last minute. Zero for a stream that is not known.
  uint64_t peak_rate(const StreamKey& key) const;
  // The ports whose listeners have asked for the stream, in its own VLAN or as subscribers in another.
  PortSet listeners(const StreamKey& key) const;
  // The ports that the stream leaves by, which include router ports and flooded ports.
  PortSet egress(const StreamStats& stats) const;
  // How often and when the port last dropped frames.
  Drops drops(PortId port, DropKind kind) const;

 private:
  // One entry in one worker's table. A stream has an entry for each worker and ingress port that has seen it.
  struct WorkerEntry {
    uint32_t worker;
    uint32_t entry;
    uint32_t packets = 0;  // the low bits of its count at the last review
    uint8_t activity = 0;  // a bit for each of the last eight reviews that found new frames, the latest lowest
  };

  struct Sample {
    Time time;
    uint64_t packets;
    uint64_t bytes;
  };

  struct Stream {
    StreamStats known{};  // at the last review
    std::vector<WorkerEntry> worker_entries{};
    std::array<Sample, 3> samples{};  // the oldest first
    RecentPeak peak{};
    Time due{};
    bool is_orphaned = false;
  };

  // The search for streams to evict goes through the table once for each of these, in this order.
  enum class Evicting : uint8_t { stopped, unwanted, any };

  static constexpr Id kNoStreamId = UINT32_MAX;

  void replace_tables(std::unique_ptr<StreamTables> tables);
  bool take_announcements(uint32_t worker);
  Id find_or_add(const StreamKey& key);
  void start(Id id);
  void review(Id id);
  void review_stopped(Id id);
  void note_activity(Stream& stream) const;
  void forget(Id id);
  void make_room(PortSet ports);
  size_t overbooked_entries() const;
  bool evict_for_reserves();
  bool may_evict(const Stream& stream) const;
  PortId port_of(const WorkerEntry& part) const { return tables_->of_worker[part.worker][part.entry].port(); }
  void schedule(Id id, Time due) { deadlines_.schedule(id, streams_[id].due = due); }
  void announce(NoticeKind kind, const StreamStats& stats);
  void sample_drops();

  Dataplane& dataplane_;
  Recorder& recorder_;
  StreamTables* tables_ = nullptr;
  Duration timeout_{};
  PortSet ports_;
  Time now_{};
  Time counting_since_{};
  Time full_until_{};
  Observer observer_;
  Index index_;
  std::deque<Stream> streams_;
  std::vector<Id> free_;
  std::vector<std::vector<Id>> owners_;  // by worker and entry
  std::array<std::set<std::pair<Time, Id>>, kMaxPorts> stopped_;
  std::array<size_t, kMaxPorts> entries_in_use_{};  // the parts of known streams, by port
  Evicting evicting_ = Evicting::stopped;
  Id next_to_evict_ = 0;
  DeadlineQueue deadlines_;
  std::map<std::pair<PortId, DropKind>, Drops> drops_;
  Time next_drops_sample_{};
};

}  // namespace mldsnoop
