#include "controlplane/insight/stream_monitor.h"

#include <algorithm>
#include <bit>

#include "common/invariant.h"
#include "dataplane/tables/copy_rule.h"

namespace mldsnoop {
namespace {

constexpr Duration kTick = 500ms;
constexpr Duration kKeptAfterStop = 10min;
constexpr unsigned kReviewsPerStep = 128;
constexpr size_t kMostSourcesOfAGroup = 64;
constexpr std::array kDropKinds{DropKind::queue_full, DropKind::oversize, DropKind::spare};

Time next_tick(Time now) { return now - now.time_since_epoch() % kTick + kTick; }

}  // namespace

StreamMonitor::Prepared StreamMonitor::prepare(const StreamPolicy& policy, Duration timeout, PortSet ports) const {
  const bool is_wanted = policy.mode != StreamMode::off;
  Prepared prepared{timeout, ports, is_on() ? tables_->policy != policy : is_wanted};
  if (prepared.replaces_tables && is_wanted) {
    prepared.tables = std::make_unique<StreamTables>(policy, dataplane_.workers.size(), dataplane_.clock);
    prepared.tables->room.share_among(ports);
  }
  return prepared;
}

void StreamMonitor::commit(Prepared prepared) noexcept {
  timeout_ = prepared.timeout;
  const bool has_other_ports = std::exchange(ports_, prepared.ports) != prepared.ports;
  if (prepared.replaces_tables) {
    replace_tables(std::move(prepared.tables));
  } else if (is_on() && has_other_ports) {
    tables_->room.share_among(ports_);
    evicting_ = Evicting::stopped;
    next_to_evict_ = 0;
  }
}

void StreamMonitor::forget_port(PortId port) {
  for (const DropKind kind : kDropKinds)
    drops_[{port, kind}] = {.before = drops(port, kind).before + drops(port, kind).count};
  for (const auto& [key, id] : index_) {
    if (streams_[id].known.port != port) continue;
    streams_[id].is_orphaned = true;
    schedule(id, now_);
  }
}

void StreamMonitor::replace_tables(std::unique_ptr<StreamTables> tables) {
  tables_ = tables.get();
  dataplane_.streams.replace(std::move(tables), dataplane_.tables.reclaimer);
  for (const auto& [key, id] : index_) deadlines_.schedule(id, kNever);
  index_.clear();
  streams_.clear();
  free_.clear();
  for (std::vector<Id>& owners : owners_) owners.clear();
  entries_in_use_ = {};
  stopped_ = {};
  counting_since_ = now_;
  full_until_ = kStopped;
}

bool StreamMonitor::advance(Time now) {
  if (std::exchange(now_, now) != now) dataplane_.clock.now.store(now, std::memory_order_relaxed);
  if (!is_on()) return false;
  bool has_announcements = false;
  for (uint32_t worker = 0; worker < owners_.size(); ++worker) has_announcements |= take_announcements(worker);
  if (const PortSet full = tables_->room.take_overflowed(); !full.empty()) make_room(full);
  if (now >= next_drops_sample_) sample_drops();
  for (unsigned done = 0; done < kReviewsPerStep; ++done) {
    const auto id = deadlines_.due(now);
    if (!id) break;
    if (streams_[*id].is_orphaned) {
      forget(*id);
    } else {
      streams_[*id].known.is_running ? review(*id) : review_stopped(*id);
    }
  }
  return (tables_->room.is_overbooked() && evict_for_reserves()) || has_announcements;
}

bool StreamMonitor::take_announcements(uint32_t worker) {
  StreamTable& table = tables_->of_worker[worker];
  std::vector<Id>& owners = owners_[worker];
  Bytes all = table.fetch_announcements();
  if (all.empty()) return false;
  while (!all.empty()) {
    const auto& announcement = pop_message<StreamTable::Announcement>(all);
    if (announcement.is_new) {
      const StreamEntry& entry = table[announcement.index];
      if (owners.size() <= announcement.index) owners.resize(announcement.index + 1, kNoStreamId);
      MLDSNOOP_ASSERT(owners[announcement.index] == kNoStreamId);
      ++entries_in_use_[entry.port()];
      owners[announcement.index] = find_or_add({entry.vlan(), entry.group, entry.source});
      streams_[owners[announcement.index]].worker_entries.push_back({worker, announcement.index});
    }
    // The worker may have reported new frames of a stream just as this thread forgot the stream.
    if (const Id id = owners[announcement.index]; id != kNoStreamId && !streams_[id].known.is_running) start(id);
  }
  return true;
}

StreamMonitor::Id StreamMonitor::find_or_add(const StreamKey& key) {
  const auto [found, is_new] = index_.try_emplace(key, free_.empty() ? streams_.size() : free_.back());
  if (!is_new) return found->second;
  if (free_.empty()) {
    streams_.emplace_back();
  } else {
    free_.pop_back();
  }
  streams_[found->second].known = {.key = key, .first_seen = now_};
  return found->second;
}

void StreamMonitor::start(Id id) {
  Stream& stream = streams_[id];
  if (stream.known.port != kNoPort) stopped_[stream.known.port].erase({stream.known.last_seen, id});
  stream.samples.fill({now_, stream.known.packets, stream.known.bytes});
  for (WorkerEntry& part : stream.worker_entries) part.activity = 0;
  stream.known.is_running = true;
  stream.known = stats(id);
  announce(NoticeKind::stream_started, stream.known);
  schedule(id, std::min(next_tick(now_), now_ + timeout_));
}

void StreamMonitor::review(Id id) {
  Stream& stream = streams_[id];
  StreamStats& known = stream.known;
  const uint64_t packets_before = known.packets;
  known = stats(id);
  note_activity(stream);
  // Workers stamp frames with this thread's clock, which stands still if the thread is held up.
  if (now_ - stream.due > timeout_ / 2 && known.packets != packets_before) known.last_seen = now_;
  if (now_ < known.last_seen + timeout_) {
    if (now_ >= next_tick(stream.samples.back().time))
      stream.samples = {stream.samples[1], stream.samples[2], {now_, known.packets, known.bytes}};
    stream.peak.note(known.bits_per_second, now_);
    if (observer_) observer_(known);
    schedule(id, std::min(next_tick(now_), known.last_seen + timeout_));
    return;
  }
  known.is_running = false;
  known.packets_per_second = known.bits_per_second = 0;
  for (const WorkerEntry& part : stream.worker_entries) tables_->of_worker[part.worker].mark_idle(part.entry);
  stopped_[known.port].emplace(known.last_seen, id);
  announce(NoticeKind::stream_stopped, known);
  // A frame that a worker was counting at this moment does not report a restart, so look again shortly.
  schedule(id, now_ + kTick);
}

void StreamMonitor::note_activity(Stream& stream) const {
  for (WorkerEntry& part : stream.worker_entries) {
    const auto packets = static_cast<uint32_t>(tables_->of_worker[part.worker][part.entry].packets.get());
    part.activity =
        static_cast<uint8_t>(part.activity << 1 | (std::exchange(part.packets, packets) != packets ? 1 : 0));
  }
}

// A move shows on both ports in one review, and then on the new port alone. So two ports are concurrent only if several
// reviews saw both, the latest of them lately, and one of the ports never gave way to the other.
PortSet StreamMonitor::concurrent_ports(Id id) const {
  constexpr int kLeastSharedReviews = 3;
  constexpr unsigned kLatestReviews = 0b111;
  const Stream& stream = streams_[id];
  if (!stream.known.is_running || stream.worker_entries.size() < 2) return {};
  std::map<PortId, unsigned> activity;
  for (const WorkerEntry& part : stream.worker_entries) activity[port_of(part)] |= part.activity;
  PortSet ports;
  for (const auto& [steady_port, steady] : activity) {
    for (const auto& [other_port, other] : activity) {
      if (other_port != steady_port && (other & ~steady) == 0 && (other & kLatestReviews) != 0 &&
          std::popcount(other) >= kLeastSharedReviews)
        ports |= PortSet::of(steady_port) | PortSet::of(other_port);
    }
  }
  return ports;
}

// A stopped stream is kept for kKeptAfterStop, and after that for as long as a listener waits for it.
void StreamMonitor::review_stopped(Id id) {
  const Stream& stream = streams_[id];
  uint64_t packets = 0;
  for (const WorkerEntry& part : stream.worker_entries)
    packets += tables_->of_worker[part.worker][part.entry].packets.get();
  const StreamKey& key = stream.known.key;
  const Duration silence = now_ - stream.known.last_seen;
  const auto is_awaited = [&] {
    bool has_few_sources = false;
    return !listeners(key).empty() && !of_group(key.vlan, key.group, &has_few_sources).empty() && has_few_sources;
  };
  if (packets != stream.known.packets) {
    start(id);
  } else if (silence < timeout_ + kKeptAfterStop) {
    schedule(id, stream.known.last_seen + timeout_ + kKeptAfterStop);
  } else if (is_awaited()) {
    schedule(id, now_ + silence);
  } else {
    forget(id);
  }
}

void StreamMonitor::forget(Id id) {
  Stream& stream = streams_[id];
  for (const WorkerEntry& part : stream.worker_entries) {
    MLDSNOOP_ASSERT(owners_[part.worker][part.entry] == id && entries_in_use_[port_of(part)] != 0);
    --entries_in_use_[port_of(part)];
    owners_[part.worker][part.entry] = kNoStreamId;
    tables_->of_worker[part.worker].release(part.entry);
  }
  stopped_[stream.known.port].erase({stream.known.last_seen, id});
  index_.erase(stream.known.key);
  deadlines_.schedule(id, kNever);
  stream = {};
  free_.push_back(id);
  MLDSNOOP_ASSERT(index_.size() + free_.size() == streams_.size());
}

// Frees entries for ports that found the table full. A port gives up only its own streams, and only stopped ones.
void StreamMonitor::make_room(PortSet ports) {
  constexpr unsigned kAtOnce = 8;
  full_until_ = now_ + timeout_;
  for (const PortId port : ports) {
    if (stopped_[port].empty())
      recorder_.note_problem({.kind = NoticeKind::limit, .cause = Cause::max_streams, .port = port});
    for (unsigned done = 0; done < kAtOnce && !stopped_[port].empty(); ++done) forget(stopped_[port].begin()->second);
  }
}

// How many entries over max-streams are in use or reserved. It goes by this thread's count, as the shared count still
// includes entries that the workers have yet to free.
size_t StreamMonitor::overbooked_entries() const {
  size_t booked = 0;
  for (const PortId port : PortSet::all()) booked += std::max(entries_in_use_[port], tables_->room.reserve(port));
  return booked - std::min<size_t>(booked, tables_->policy.max_streams);
}

// A port attached to a full table gets its reserve from the ports that are beyond theirs. Returns whether it searched.
bool StreamMonitor::evict_for_reserves() {
  size_t excess = overbooked_entries();
  if (excess == 0) return false;
  for (unsigned done = 0; done < kReviewsPerStep && excess != 0; ++done, ++next_to_evict_) {
    if (next_to_evict_ >= streams_.size()) {
      next_to_evict_ = 0;
      evicting_ = evicting_ == Evicting::stopped ? Evicting::unwanted : Evicting::any;
    }
    if (!may_evict(streams_[next_to_evict_])) continue;
    forget(next_to_evict_);
    full_until_ = now_ + timeout_;
    excess = overbooked_entries();
  }
  return true;
}

bool StreamMonitor::may_evict(const Stream& stream) const {
  const auto is_beyond_reserve = [&](const WorkerEntry& part) {
    return entries_in_use_[port_of(part)] > tables_->room.reserve(port_of(part));
  };
  if (std::ranges::none_of(stream.worker_entries, is_beyond_reserve)) return false;
  if (evicting_ == Evicting::any) return true;
  return listeners(stream.known.key).empty() && (evicting_ == Evicting::unwanted || !stream.known.is_running);
}

void StreamMonitor::announce(NoticeKind kind, const StreamStats& stats) {
  if (observer_) observer_(stats);
  // Link-scope groups carry occasional control traffic, whose starts and stops would fill the journal.
  if (stats.key.group.scope() <= 2) return;
  recorder_.note({.kind = kind,
                  .port = stats.port,
                  .vlan = stats.key.vlan,
                  .group = stats.key.group,
                  .address = stats.key.source});
}

StreamStats StreamMonitor::stats(Id id) const {
  const Stream& stream = streams_[id];
  StreamStats sum = stream.known;
  if (!sum.is_running) return sum;
  sum.packets = sum.bytes = 0;
  sum.health = {};
  std::pair<uint32_t, bool> freshest{UINT32_MAX, true};
  for (const WorkerEntry& part : stream.worker_entries) {
    const StreamTable& table = tables_->of_worker[part.worker];
    const StreamEntry& entry = table[part.entry];
    sum.packets += entry.packets.get();
    sum.bytes += entry.bytes.get();
    sum.health += table.health(part.entry);
    const uint32_t idle =
        static_cast<uint32_t>(now_.time_since_epoch().count()) - entry.last_seen.load(std::memory_order_relaxed);
    if (const std::pair rank{idle, entry.port() != stream.known.port}; rank <= freshest) {
      freshest = rank;
      sum.port = entry.port();
    }
  }
  sum.last_seen = std::max(sum.last_seen, now_ - Duration(freshest.first));
  if (sum.health.damage() > stream.known.health.damage()) sum.last_damaged = sum.last_seen;
  const Sample& earlier = stream.samples.front();
  const uint64_t milliseconds = std::max<Duration>(now_ - earlier.time, 1s).count();
  sum.packets_per_second = ((sum.packets - earlier.packets) * 1000 + milliseconds / 2) / milliseconds;
  sum.bits_per_second = (sum.bytes - earlier.bytes) * 8000 / milliseconds;
  return sum;
}

uint64_t StreamMonitor::peak_rate(const StreamKey& key) const {
  const auto found = index_.find(key);
  if (found == index_.end()) return 0;
  return std::max(streams_[found->second].peak.get(now_), stats(found->second).bits_per_second);
}

std::vector<StreamStats> StreamMonitor::of_group(VlanId vlan, const IpAddress& group, bool* is_all) const {
  std::vector<StreamStats> found;
  auto each = index_.lower_bound({vlan, group, {}});
  const auto is_of_group = [&] {
    return each != index_.end() && each->first.vlan == vlan && each->first.group == group;
  };
  for (; is_of_group() && found.size() < kMostSourcesOfAGroup; ++each) found.push_back(stats(each->second));
  if (is_all != nullptr) *is_all = !is_of_group();
  return found;
}

std::optional<StreamStats> StreamMonitor::find(const StreamKey& key) const {
  const auto found = index_.find(key);
  return found != index_.end() ? std::optional(stats(found->second)) : std::nullopt;
}

PortSet StreamMonitor::listeners(const StreamKey& key) const {
  PortSet ports = dataplane_.tables.groups.find(key.vlan, key.group, key.source).value_or(PortSet());
  const CopyList* copies = dataplane_.tables.copies.find(key.vlan, key.group);
  if (copies == nullptr) return ports;
  const auto wants_it = [&](const CopyList::Block& block) {
    const auto subscribers = block.subscribers();
    return std::any_of(subscribers.begin(), subscribers.end(),
                       [&](const auto& each) { return each.admits(key.source); });
  };
  for (const PortId port : copies->ports() - ports) {
    const auto blocks = copies->blocks(port);
    ports.set(port, std::any_of(blocks.begin(), blocks.end(), wants_it));
  }
  return ports;
}

PortSet StreamMonitor::egress(const StreamStats& stats) const {
  return stream_egress(dataplane_.tables, stats.key.vlan, stats.key.group, stats.key.source, PortSet::of(stats.port));
}

StreamMonitor::Drops StreamMonitor::drops(PortId port, DropKind kind) const {
  uint64_t count = 0;
  for (const WorkerState& worker : dataplane_.workers) {
    count +=
        kind == DropKind::spare
            ? worker.queues[port][TrafficClass::spare].dropped.get()
            : worker.counters[port].get(kind == DropKind::oversize ? Counter::tx_oversize : Counter::tx_dropped_wanted);
  }
  const auto sampled = drops_.find({port, kind});
  const Drops known = sampled != drops_.end() ? sampled->second : Drops();
  return known.before + known.count == count
             ? known
             : Drops{count - known.before, std::min(now_, next_drops_sample_), known.before};
}

void StreamMonitor::sample_drops() {
  for (const PortId port : ports_) {
    for (const DropKind kind : kDropKinds) {
      if (const Drops seen = drops(port, kind); seen.count != 0) drops_[{port, kind}] = seen;
    }
  }
  next_drops_sample_ = next_tick(now_);
}

}  // namespace mldsnoop
