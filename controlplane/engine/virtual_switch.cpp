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

void VirtualSwitch::run_until(Time time) {
  constexpr Duration kLongSilence = 24h;
  time = std::max(time, now_);
  engine_.expect_silence_until(time - now_ > kLongSilence ? time : kStopped);
  while (engine_.next_deadline() <= time || now_ < time) {
    now_ = std::clamp(engine_.next_deadline(), now_, time);
    settle();
  }
}

void VirtualSwitch::receive(PortId port, Bytes frame, const StreamClock::Replayed& replayed) {
  engine_.set_replayed(replayed);
  if (!engine_.attached_ports().contains(port)) return;
  io_.inject(port, frame);
  worker_.poll();
  settle();
}

}  // namespace mldsnoop
