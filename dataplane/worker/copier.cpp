#include "dataplane/worker/copier.h"

#include <climits>
#include <cstring>

#include "common/wire/layout.h"

namespace mldsnoop {
namespace {

// A frame's copies for one port are made at once if they are this few, up to so many for a burst.
constexpr unsigned kFewCopies = 8;
constexpr unsigned kCopiesAtOnce = 1024;
// A slice ends at whichever of these comes first. The time counts where the device is slow to transmit.
constexpr unsigned kCopiesPerSlice = 8192;
constexpr Nanoseconds kLongestSlice = 300us;
// One frame's 4,000 copies take 45 ms at 1 Gbit/s, so queue-time would be too short a wait for a burst of frames.
constexpr Nanoseconds kLongestWaitForCopies = 1s;
// Stands for the VLAN ID of a copy that has no tag.
constexpr VlanId kUntagged = kNoVlan;

unsigned copies_for(const CopyList::Subscriber& subscriber) {
  return subscriber.subscription != nullptr ? std::max<size_t>(subscriber.subscription->hosts.size(), 1) : 1;
}

// The most copies that the port can be owed. It stops counting above kFewCopies.
unsigned count_few_copies(const CopyList* list, PortId port) {
  if (list == nullptr) return 1;
  unsigned copies = 0;
  for (const CopyList::Block& block : list->blocks(port)) {
    for (const CopyList::Subscriber& subscriber : block.subscribers()) {
      copies += copies_for(subscriber);
      if (copies > kFewCopies) return copies;
    }
  }
  return copies;
}

VlanId tag_for(const CopyRule& rule, PortId port, VlanId vlan) {
  return rule.masks(vlan).untagged.contains(port) ? kUntagged : vlan;
}

}  // namespace

Copier::Copier(Dataplane& dataplane, unsigned worker, PacketIo& io, Sender& sender)
    : dataplane_(dataplane), state_(dataplane.workers[worker]), io_(io), sender_(sender), backlog_(io) {}

void Copier::take(Burst& burst, const SwitchPolicy& policy, PortSet attached) {
  attached_ = attached;
  unsigned allowance = kCopiesAtOnce;
  for_each_frame(burst.copied | (has_waiting() ? burst.by_group_table : 0), [&](size_t i) {
    const CopiedFrame frame{burst.frames[i], burst.group_address(i), burst.source_address(i),
                            static_cast<VlanId>(burst.vlan[i]),
                            has_frame(burst.marked, i) ? burst.marked_class[i] : TrafficClass::normal};
    if (!has_frame(burst.copied, i)) burst.copy_ports[i] = burst.replaced[i] = {};
    keep_order(burst, i, frame);
    burst.egress[i] -= burst.replaced[i];
    PortSet too_small;
    const uint64_t payload = burst.length[i] - header_size(burst, i);
    for (const PortId port : payload > policy.smallest_mtu ? burst.copy_ports[i] | burst.replaced[i] : PortSet()) {
      too_small.set(port, payload > policy.ports[port].mtu);
      if (too_small.contains(port)) state_.counters[port].add(Counter::tx_oversize);
    }
    take(frame, burst.copy_ports[i] - too_small, burst.replaced[i] - too_small, allowance);
  });
  release_buffers();
}

// When a port goes back from unicast to multicast, the frame must not overtake those that still wait to be copied.
void Copier::keep_order(Burst& burst, size_t index, const CopiedFrame& frame) {
  for (const PortId port : (burst.egress[index] & backlog_.ports()) - burst.replaced[index]) {
    const CopyBacklog::Queue* queue = backlog_.find(frame, port);
    burst.replaced[index].set(port, queue != nullptr && queue->last->progress.replaces);
  }
}

void Copier::take(const CopiedFrame& frame, PortSet ports, PortSet replaced, unsigned& allowance) {
  if ((ports | replaced).empty()) return;
  const CopyRule rule(dataplane_.tables, frame.vlan, frame.group, frame.source);
  CopyBacklog::HeldFrame* held = nullptr;
  for (const PortId port : ports | replaced) {
    CopyProgress progress{replaced.contains(port), ports.contains(port) ? kNoVlan : CopyProgress::kAllVlansDone};
    const unsigned copies = count_few_copies(rule.list(), port);
    if (copies <= std::min(kFewCopies, allowance) && backlog_.find(frame, port) == nullptr) {
      allowance -= copies;
      copy(frame, rule, port, progress, UINT_MAX);
      continue;
    }
    const Nanoseconds now = held != nullptr ? held->arrived : dataplane_.egress_clock.now();
    if (!backlog_.add(frame, held, port, progress, now)) count_dropped(frame, rule, port, progress);
  }
}

unsigned Copier::serve(PortSet attached) {
  attached_ = attached;
  const Nanoseconds start = dataplane_.egress_clock.now();
  Nanoseconds now = start;
  unsigned done = 0;
  PortSet full;
  while (!(backlog_.ports() - full).empty() && done < kCopiesPerSlice && now - start < kLongestSlice) {
    owed_a_turn_ = (owed_a_turn_ & backlog_.ports()) - full;
    if (owed_a_turn_.empty()) owed_a_turn_ = backlog_.ports() - full;
    const PortId port = *owed_a_turn_.begin();
    owed_a_turn_.set(port, false);
    const unsigned steps = serve(port, now);
    full.set(port, steps == 0);
    done += steps;
    now = dataplane_.egress_clock.now();
  }
  release_buffers();
  return done;
}

// Copies wait for a port's queue to be nearly empty. So that other traffic which overloads the port cannot shut them
// out, late ones get half of its rate in any case.
unsigned Copier::room_for(PortId port, const CopyBacklog::HeldFrame& frame, Nanoseconds now) const {
  const unsigned room = sender_.room_for_copies(port, frame.traffic_class, frame.mbuf->pkt_len, attached_);
  const Nanoseconds link_time = dataplane_.egress_policy().ports[port].time_of(frame.mbuf->pkt_len);
  if (room != 0 || link_time == 0ns || now - frame.arrived < kLongestWaitForCopies / 2) return room;
  return std::min<int64_t>((now - last_served_[port]) / (2 * link_time), kBurst);
}

// Gives one of the port's queues a turn. Returns how many subscribers it served and frames it finished.
unsigned Copier::serve(PortId port, Nanoseconds now) {
  CopyBacklog::Queue& queue = *backlog_.current(port);
  const TrafficClass traffic_class = queue.first->frame->traffic_class;
  const auto is_stale = [&](const CopyBacklog::Job& job) {
    // A frame that has reached some subscribers is finished, so that a loss falls on all of them alike.
    const bool is_begun = job.progress.next_vlan != kNoVlan && job.progress.next_vlan != CopyProgress::kAllVlansDone;
    return now - job.frame->arrived > (is_begun ? 2 : 1) * kLongestWaitForCopies;
  };
  const unsigned room = room_for(port, *queue.first->frame, now);
  if (room == 0 && !is_stale(*queue.first)) return 0;
  unsigned steps = 0;
  while (queue.size != 0 && (steps < room || is_stale(*queue.first))) {
    CopyBacklog::Job& job = *queue.first;
    const CopyRule rule(dataplane_.tables, job.frame->vlan, job.frame->group, job.frame->source);
    if (is_stale(job)) {
      count_dropped(*job.frame, rule, port, job.progress);
      ++steps;
    } else {
      steps += std::max(copy(*job.frame, rule, port, job.progress, room - steps), 1U);
      last_served_[port] = now;
      if (!job.progress.is_done()) break;
    }
    backlog_.finish_job(queue);
  }
  backlog_.end_turn(queue, traffic_class);
  sender_.flush_port(port, attached_);
  return steps;
}

// A tagged copy keeps the priority of the frame's own tag. `receiver` is null to keep the group's MAC address.
[[gnu::always_inline]] inline void Copier::send_copy(const CopiedFrame& frame, PortId port, VlanId tag,
                                                     const MacAddress* receiver) {
  if (buffers_left_ == 0) buffers_left_ = io_.allocate_several(buffers_.data(), buffers_.size());
  if (buffers_left_ == 0) return state_.counters[port].add(Counter::tx_no_buffer);
  rte_mbuf* mbuf = buffers_[--buffers_left_];
  const Bytes original = bytes_of(frame.mbuf);
  const std::optional<uint16_t> old_tag = wire::read_tag(original);
  const size_t old_header = wire::kEtherTypeOffset + (old_tag ? wire::kTagSize : 0);
  const size_t header = wire::kEtherTypeOffset + (tag != kUntagged ? wire::kTagSize : 0);
  // The packet lies where it does in the original, so that both are aligned alike. A new tag goes into the headroom.
  std::memcpy(rte_pktmbuf_mtod(mbuf, void*), original.data(), original.size());
  mbuf->data_off = mbuf->data_off + old_header - header;
  mbuf->pkt_len = mbuf->data_len = original.size() + header - old_header;
  auto* start = rte_pktmbuf_mtod(mbuf, uint8_t*);
  std::memcpy(start, original.data(), wire::kEtherTypeOffset);
  if (receiver != nullptr) store(start, *receiver);
  if (tag != kUntagged) {
    store_be16(start + wire::kEtherTypeOffset, wire::kEtherTypeVlan);
    store_be16(start + wire::kEthernetSize, (old_tag.value_or(0) & ~wire::kVlanIdMask) | tag);
  }
  state_.counters[port].add(Counter::tx_copies);
  sender_.add_copy(port, mbuf, frame.traffic_class, attached_);
}

// Serves the port's subscribers as the table has them now, and stops once it has taken `most` steps. A step is a copy,
// or a subscriber that gets none. Progress is kept by VLAN ID, so a change of the table makes no subscriber get a frame
// twice.
unsigned Copier::copy(const CopiedFrame& frame, const CopyRule& rule, PortId port, CopyProgress& progress,
                      unsigned most) {
  unsigned steps = 0;
  if (std::exchange(progress.replaces, false) && rule.masks(frame.vlan).up.contains(port)) {
    const VlanId tag = tag_for(rule, port, frame.vlan);
    const Subscription* subscription = rule.replacement(port);
    if (subscription == nullptr) send_copy(frame, port, tag, nullptr);
    steps = subscription != nullptr ? copy_to_hosts(frame, *subscription, port, tag) : 1;
  }
  const VlanId first = std::exchange(progress.next_vlan, CopyProgress::kAllVlansDone);
  if (first == CopyProgress::kAllVlansDone || rule.list() == nullptr) return steps;
  for (const CopyList::Block& block : rule.list()->blocks(port, first)) {
    // Each VLAN's masks lie in a cache line of their own, which the copies since the last frame have pushed out.
    for (const CopyList::Subscriber& subscriber : block.subscribers()) {
      if (subscriber.vlan >= first) prefetch(&rule.masks(subscriber.vlan));
    }
    for (const CopyList::Subscriber& subscriber : block.subscribers()) {
      if (subscriber.vlan < first || subscriber.vlan == frame.vlan) continue;
      if (steps >= most) {
        progress.next_vlan = subscriber.vlan;
        return steps;
      }
      const CopyForm form = rule.form(port, subscriber);
      const VlanId tag = tag_for(rule, port, subscriber.vlan);
      if (form == CopyForm::multicast) send_copy(frame, port, tag, nullptr);
      steps += form == CopyForm::unicast ? copy_to_hosts(frame, *subscriber.subscription, port, tag) : 1;
    }
  }
  return steps;
}

unsigned Copier::copy_to_hosts(const CopiedFrame& frame, const Subscription& subscription, PortId port, VlanId tag) {
  const auto sender = load<MacAddress>(&bytes_of(frame.mbuf)[wire::kMacSize]);
  for (const Subscription::Host& host : subscription.hosts) {
    if (host.mac != sender && host.filter.admits(frame.source)) send_copy(frame, port, tag, &host.mac);
  }
  return subscription.hosts.size();
}

// Counts one copy for each subscriber that is left. Reading their filters would slow a worker that is already behind.
void Copier::count_dropped(const CopiedFrame& frame, const CopyRule& rule, PortId port, CopyProgress progress) {
  uint64_t copies = 0;
  if (rule.list() != nullptr && progress.next_vlan != CopyProgress::kAllVlansDone) {
    const auto is_served = [&](const CopyList::Subscriber& each) { return each.vlan < progress.next_vlan; };
    const std::span<const CopyList::Block> blocks = rule.list()->blocks(port, progress.next_vlan);
    for (const CopyList::Block& block : blocks) copies += block.size;
    if (!blocks.empty() && progress.next_vlan != kNoVlan) {
      const std::span<const CopyList::Subscriber> first = blocks.front().subscribers();
      copies -= std::count_if(first.begin(), first.end(), is_served);
    }
  }
  copies = std::max<uint64_t>(copies, 1);
  state_.queues[port][frame.traffic_class].dropped.add(copies);
  for (const Counter counter : {Counter::tx_dropped, Counter::tx_dropped_wanted, Counter::tx_dropped_copies})
    state_.counters[port].add(counter, copies);
}

void Copier::drain() {
  while (has_waiting()) {
    CopyBacklog::Queue& queue = *backlog_.current(*backlog_.ports().begin());
    const TrafficClass traffic_class = queue.first->frame->traffic_class;
    while (queue.size != 0) backlog_.finish_job(queue);
    backlog_.end_turn(queue, traffic_class);
  }
}

}  // namespace mldsnoop
