#include "controlplane/engine/virtual_switch.h"

namespace mldsnoop {

// A capture shows that its link carried the frames, so without an mtu setting none is too long.
VirtualSwitch::VirtualSwitch(Config config, MemoryIo::Wire wire, const MacAddress& mac, std::vector<PortLayout> layout)
    : engine_(std::move(config), {.mac = mac,
                                  .layout = std::move(layout),
                                  .unset_mtu = MemoryIo::kMaxFrame - wire::kEthernetSize - wire::kTagSize}),
      io_(std::move(wire)),
      worker_(engine_.dataplane(), 0, io_) {
  worker_.go_online();
}

void VirtualSwitch::settle() {
  for (bool busy = true; busy;) {
    busy = engine_.poll(now_);
    while (worker_.poll() != 0) busy = true;
  }
}

std::optional<std::chrono::microseconds> VirtualSwitch::time_to_next_frame() const {
  const std::optional<Nanoseconds> wait = worker_.time_to_next_turn();
  return wait ? std::optional(std::chrono::ceil<std::chrono::microseconds>(*wait)) : std::nullopt;
}

VirtualSwitch::Instant VirtualSwitch::next_frame() const {
  const auto wait = time_to_next_frame();
  if (!wait) return {kNever, {}};
  return {now_ + std::chrono::floor<Duration>(past_ + *wait), (past_ + *wait) % 1ms};
}

Time VirtualSwitch::next_deadline() const {
  const auto [time, past] = next_frame();
  return std::min(engine_.next_deadline(), past != 0us ? time + 1ms : time);
}

// The workers' clock counts nanoseconds, which a gap of centuries would overflow. No frame or charge outlasts an hour.
void VirtualSwitch::move_clock(Instant to) {
  engine_.advance_egress_clock(std::min<Duration>(to.first - now_, 1h) + to.second - past_);
  std::tie(now_, past_) = to;
}

void VirtualSwitch::run_until(Time time, std::chrono::microseconds past) {
  constexpr Duration kLongSilence = 24h;
  const Instant end = std::max(Instant(time, past), Instant(now_, past_));
  engine_.expect_silence_until(end.first - now_ > kLongSilence ? end.first : kStopped);
  for (;;) {
    const Instant next = std::min(Instant(engine_.next_deadline(), {}), next_frame());
    if (next > end && now_ == end.first) break;
    move_clock(std::clamp(next, Instant(now_, past_), end));
    settle();
  }
  move_clock(end);
}

void VirtualSwitch::drain_queues() {
  while (time_to_next_frame()) {
    move_clock(next_frame());
    while (worker_.poll() != 0) {
    }
  }
}

void VirtualSwitch::receive(PortId port, Bytes frame, const StreamClock::Replayed& replayed) {
  if (replayed.past_the_millisecond > past_) run_until(now_, std::min(replayed.past_the_millisecond, 999us));
  engine_.set_replayed(replayed);
  if (!engine_.attached_ports().contains(port)) return;
  io_.inject(port, frame);
  worker_.poll();
  settle();
}

}  // namespace mldsnoop
