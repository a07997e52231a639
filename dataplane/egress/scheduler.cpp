#include "dataplane/egress/scheduler.h"

#include <bitset>

namespace mldsnoop {
namespace {

using FrameArray = std::array<rte_mbuf*, Backlog::kMostAdded>;

// A device that refused frames is offered them again at each poll, and a worker naps no longer than this meanwhile.
constexpr Nanoseconds kSendRetryInterval = 200us;
// How long the link is left idle for another worker's higher class. That worker may be stalled.
constexpr Nanoseconds kLongestYield = 1ms;
// The least lead of a spare frame, which covers a worker's lateness in waking.
constexpr Nanoseconds kLeastSpareLead = 50us;

// A wanted frame may start within the lead. A spare one must also end within it, or else find the link all but idle, so
// it delays a wanted one by less than a millisecond or by its own time.
Nanoseconds lead_of(const PortEgressPolicy& policy, TrafficClass traffic_class, uint32_t length) {
  return traffic_class == TrafficClass::spare ? std::max(kLeastSpareLead, policy.lead - policy.time_of(length))
                                              : policy.lead;
}

// Sets each of the `offered` frames to null unless it is among the `refused`. Those are not always the last ones, since
// a bond's members refuse apart, and a device may have swapped a short frame for a padded copy.
void keep_only_refused(std::span<rte_mbuf*> offered, std::span<rte_mbuf* const> refused) {
  std::bitset<Backlog::kMostAdded> is_refused;
  std::bitset<Backlog::kMostAdded> is_copy;
  for (size_t k = refused.size(); k-- != 0;) {
    size_t i = offered.size() - refused.size() + k;
    if (offered[i] != refused[k] || is_refused[i]) {
      for (i = 0; i < offered.size() && (offered[i] != refused[k] || is_refused[i]);) ++i;
    }
    i < offered.size() ? is_refused.set(i) : is_copy.set(k);
  }
  size_t k = refused.size();
  for (size_t i = offered.size(); i-- != 0;) {
    if (is_refused[i]) continue;
    while (k != 0 && !is_copy[k - 1]) --k;
    offered[i] = k != 0 ? refused[--k] : nullptr;
  }
}

}  // namespace

Scheduler::Scheduler(Dataplane& dataplane, unsigned worker, PacketIo& io)
    : dataplane_(dataplane),
      state_(dataplane.workers[worker]),
      io_(io),
      worker_(worker),
      backlog_(dataplane, worker, io) {}

void Scheduler::send_with_checks(PortId port, Batch batch) {
  const PortEgressPolicy& policy = policy_->ports[port];
  const bool is_limited = policy_->limited.contains(port);
  const bool has_backlog = backlog_.ports().contains(port);
  if (!is_limited && !has_backlog) return send_labelled(port, batch, {});
  const Nanoseconds now = dataplane_.egress_clock.now();
  if (is_limited && batch.labels != nullptr) limit_control_frames(port, batch, now);
  if (!has_backlog && !limiter(port).has_waiting() &&
      std::max(limiter(port).busy_until(), now) + policy.time_of(batch.bytes, batch.size) <= now + policy.lead)
    return send_labelled(port, batch, now);
  for (unsigned i = 0; i < batch.size; ++i)
    backlog_.add(port, batch.frames[i], batch.labels != nullptr ? batch.labels[i].traffic_class : TrafficClass::normal,
                 policy, now);
  serve(port, now);
}

// Drops the control frames that are over their ingress port's share of the rate.
void Scheduler::limit_control_frames(PortId port, Batch& batch, Nanoseconds now) {
  const PortEgressPolicy& policy = policy_->ports[port];
  RateLimiter& shared = limiter(port);
  unsigned kept = 0;
  for (unsigned i = 0; i < batch.size; ++i) {
    rte_mbuf* frame = batch.frames[i];
    const FrameLabel label = batch.labels[i];
    if (label.traffic_class == TrafficClass::control && label.ingress != kOwnIngress) {
      if (!shared.has_control_share(label.ingress, policy, now)) {
        batch.bytes -= frame->pkt_len;
        backlog_.drop(port, frame, TrafficClass::control);
        continue;
      }
      shared.charge_control_share(label.ingress, policy.time_of(frame->pkt_len), now);
    }
    batch.frames[kept] = frame;
    batch.labels[kept++] = label;
  }
  batch.size = kept;
}

// Transmits a batch for which the port has room, and counts it by class. `now` is read only if the port has a rate.
void Scheduler::send_labelled(PortId port, const Batch& batch, Nanoseconds now) {
  FrameArray left;
  if (batch.labels != nullptr) std::copy_n(batch.frames, batch.size, left.begin());
  const SharedCount& bytes_sent = state_.counters[port][Counter::tx_bytes];
  const uint64_t bytes_before = bytes_sent.get();
  const unsigned taken = transmit(port, batch);
  if (policy_->limited.contains(port))
    limiter(port).charge(policy_->ports[port].time_of(bytes_sent.get() - bytes_before, taken), now);
  if (batch.labels == nullptr) {
    taken == batch.size ? state_.queues[port][TrafficClass::normal].sent.add(taken) : keep_refused(port, batch, taken);
    return;
  }
  // One byte counts each class, so that the sum stays in a register.
  static_assert(Backlog::kMostAdded <= UINT8_MAX);
  const auto one_in = [](TrafficClass which) { return uint64_t{1} << (8 * static_cast<unsigned>(which)); };
  uint64_t sent = 0;
  for (const FrameLabel label : std::span(batch.labels, batch.size)) sent += one_in(label.traffic_class);
  if (taken != batch.size) {
    now = dataplane_.egress_clock.now();
    keep_only_refused(std::span(left).first(batch.size), {batch.frames + taken, batch.frames + batch.size});
    for (unsigned i = 0; i < batch.size; ++i) {
      if (left[i] == nullptr) continue;
      sent -= one_in(batch.labels[i].traffic_class);
      backlog_.add(port, left[i], batch.labels[i].traffic_class, policy_->ports[port], now);
    }
    wait_for_device(port, now);
  }
  for (ClassCounters* counters = state_.queues[port].data(); sent != 0; sent >>= 8)
    (counters++)->sent.add(sent & UINT8_MAX);
}

// For a batch that `charge_if_room` may have charged in full.
void Scheduler::refund_and_keep(PortId port, const Batch& batch, unsigned taken) {
  if (policy_->limited.contains(port)) {
    uint64_t bytes = 0;
    for (unsigned i = taken; i < batch.size; ++i) bytes += batch.frames[i]->pkt_len;
    limiter(port).refund(policy_->ports[port].time_of(bytes, batch.size - taken));
  }
  keep_refused(port, batch, taken);
}

// Queues what the device left of a batch of normal frames.
void Scheduler::keep_refused(PortId port, const Batch& batch, unsigned taken) {
  const Nanoseconds now = dataplane_.egress_clock.now();
  state_.queues[port][TrafficClass::normal].sent.add(taken);
  for (unsigned i = taken; i < batch.size; ++i)
    backlog_.add(port, batch.frames[i], TrafficClass::normal, policy_->ports[port], now);
  wait_for_device(port, now);
}

void Scheduler::wait_for_device(PortId port, Nanoseconds now) {
  backlog_[port].is_refusing = true;
  set_wait(port, {now + kSendRetryInterval});
  backlog_.trim(port);
}

void Scheduler::set_wait(PortId port, Wait wait) {
  const std::optional<TrafficClass> before = std::exchange(waits_[port], wait).announced;
  if (before == wait.announced) return;
  if (wait.announced) limiter(port).begin_waiting(*wait.announced);
  if (before) limiter(port).end_waiting(*before);
}

unsigned Scheduler::serve(PortSet attached, PortSet shut) {
  unsigned sent = 0;
  for (const PortId port : backlog_.ports()) {
    if (!(attached - shut).contains(port)) {
      backlog_.clear(port, !attached.contains(port));
      set_wait(port, {});
    }
    if (backlog_.ports().contains(port)) sent += serve(port, dataplane_.egress_clock.now());
  }
  return sent;
}

// The appliance's own frames come first while they keep to a tenth of the rate, and otherwise just before the spare
// ones. So thousands of Queries do not cost a wanted stream its frames.
unsigned Scheduler::serve(PortId port, Nanoseconds now) {
  Backlog::Port& queues = backlog_[port];
  const SharedCount& sent = state_.counters[port][Counter::tx_packets];
  const uint64_t sent_before = sent.get();
  backlog_.expire(port, now - policy_->ports[port].queue_time);
  bool is_done = serve_own_frames(port, true, now);
  for (const TrafficClass each : kTrafficClasses) {
    if (is_done && each == TrafficClass::spare) is_done = serve_own_frames(port, false, now);
    is_done = is_done && serve_queue(port, queues.classes[each], each, now);
  }
  if (is_done) set_wait(port, {});
  backlog_.trim(port);
  return sent.get() - sent_before;
}

// This and the next two return false once the port takes no more for now.
bool Scheduler::serve_own_frames(PortId port, bool within_share, Nanoseconds now) {
  FrameQueue& own = backlog_[port].own;
  if (!within_share || !policy_->limited.contains(port))
    return serve_queue(port, own, within_share ? TrafficClass::control : TrafficClass::normal, now);
  const PortEgressPolicy& policy = policy_->ports[port];
  while (!own.empty() && limiter(port).has_control_share(kOwnIngress, policy, now)) {
    const uint32_t length = own.front()->length;
    if (!send_from(port, own, TrafficClass::control, 1, now)) return false;
    limiter(port).charge_control_share(kOwnIngress, policy.time_of(length), now);
  }
  return true;
}

bool Scheduler::serve_queue(PortId port, FrameQueue& queue, TrafficClass traffic_class, Nanoseconds now) {
  // A device that has caught up gets a long queue over several polls, so that the other ports are not kept waiting.
  constexpr unsigned kMostBursts = 4;
  for (unsigned bursts = 0; !queue.empty(); ++bursts) {
    if (bursts == kMostBursts) {
      set_wait(port, {now, waits_[port].announced});
      return false;
    }
    if (!send_from(port, queue, traffic_class, kBurst, now)) return false;
  }
  return true;
}

// Transmits those of the queue's first `most` frames whose turn has come.
bool Scheduler::send_from(PortId port, FrameQueue& queue, TrafficClass traffic_class, unsigned most, Nanoseconds now) {
  const PortEgressPolicy& policy = policy_->ports[port];
  const bool is_limited = policy_->limited.contains(port);
  Nanoseconds start = now;
  if (is_limited) {
    // What this worker announced is out of date if it has got as far as a lower class.
    if (waits_[port].announced.value_or(traffic_class) < traffic_class) set_wait(port, {});
    start = limiter(port).busy_until();
    if (limiter(port).has_waiting_above(traffic_class) && now < start + kLongestYield) {
      backlog_[port].is_refusing = false;
      set_wait(port, {std::max(start, now + kLeastSpareLead), traffic_class});
      return false;
    }
    start = std::max(start, now);
  }

  FrameArray frames;
  Batch batch{frames.data(), nullptr, 0, 0};
  for (const FrameQueue::Entry* entry = queue.front(); entry != nullptr && batch.size < most; entry = entry->next) {
    if (start + policy.time_of(batch.bytes, batch.size) > now + lead_of(policy, traffic_class, entry->length)) break;
    frames[batch.size++] = entry->frame;
    batch.bytes += entry->length;
  }
  if (batch.size == 0) {
    backlog_[port].is_refusing = false;
    set_wait(port, {start - lead_of(policy, traffic_class, queue.front()->length), traffic_class});
    return false;
  }

  FrameArray left;
  std::copy_n(frames.begin(), batch.size, left.begin());
  const unsigned taken = transmit(port, batch);
  keep_only_refused(std::span(left).first(batch.size), {batch.frames + taken, batch.frames + batch.size});
  const uint64_t bytes_before = queue.bytes();
  backlog_.remove_sent(port, queue, &queue == &backlog_[port].own ? TrafficClass::control : traffic_class,
                       std::span(left).first(batch.size), now);
  if (is_limited) limiter(port).charge(policy.time_of(bytes_before - queue.bytes(), taken), now);
  backlog_[port].is_refusing = taken != batch.size;
  if (taken != batch.size) set_wait(port, {now + kSendRetryInterval});
  return taken == batch.size;
}

std::optional<Nanoseconds> Scheduler::next_turn() const {
  Nanoseconds next = Nanoseconds::max();
  for (const PortId port : backlog_.ports()) {
    // The appliance's own frames never expire, so on a virtual clock their retries would never end.
    if (!backlog_[port].is_refusing || backlog_[port].size() != 0) next = std::min(next, waits_[port].until);
  }
  return next != Nanoseconds::max() ? std::optional(next) : std::nullopt;
}

}  // namespace mldsnoop
