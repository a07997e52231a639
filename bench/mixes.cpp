#include "bench/mixes.h"

#include <map>
#include <random>

#include "common/wire/build.h"

namespace mldsnoop {
namespace {

using namespace traffic;

struct Shape {
  uint32_t senders;
  uint32_t ports;
  uint32_t most_copies = 1;
  // Each group has one of these tags. With none, frames are untagged.
  uint32_t vlans = 0;
  bool listeners_are_untagged = false;
  size_t shortest_payload = 0;
  size_t longest_payload = 0;
  uint32_t ipv4_halves = 0;  // how many halves of the groups are IPv4: 0, 1 or 2
};

constexpr VlanId kFirstVlan = 101;

MacAddress station(uint32_t port, uint32_t number) {
  return {{2, static_cast<uint8_t>(port), 0, 0, static_cast<uint8_t>(number >> 8), static_cast<uint8_t>(number)}};
}

Buffer sent_by(const MacAddress& mac, Buffer frame) {
  std::copy(mac.bytes.begin(), mac.bytes.end(), &frame[wire::kMacSize]);
  return frame;
}

void multicast(const Shape& shape, const WorkloadOptions& options, const Emit& emit) {
  std::mt19937 random(options.seed);
  const auto in_vlan = [&](uint32_t group, const Buffer& frame) {
    return shape.vlans != 0 ? wire::with_tag(frame, kFirstVlan + group % shape.vlans) : frame;
  };
  const auto family = [&](uint32_t group) {
    return group / shape.senders % 2 < shape.ipv4_halves ? Family::ipv4 : Family::ipv6;
  };
  for (uint32_t group = 0; group < options.groups; ++group) {
    // An access port is in one VLAN, so its groups must be those of that VLAN.
    const uint32_t first = shape.listeners_are_untagged ? group : random();
    PortSet ports = PortSet::of(1 + first % shape.ports);
    for (const uint32_t copies = 1 + random() % shape.most_copies; ports.size() < copies;)
      ports.set(1 + random() % shape.ports);
    for (const PortId port : ports) {
      const Buffer join =
          sent_by(station(port, 0), report(port, RecordType::to_ex, any_source_group(group, family(group))));
      emit(shape.listeners_are_untagged ? join : in_vlan(group, join));
    }
  }
  for (const uint32_t group : random_order(options)) {
    const uint32_t sender = group % shape.senders;
    const size_t payload = shape.shortest_payload + random() % (shape.longest_payload - shape.shortest_payload + 1);
    emit(in_vlan(group, sent_by(station(0, sender), data(0, any_source_group(group, family(group)),
                                                         source(sender, family(group)), payload))));
  }
}

void unicast(const WorkloadOptions& options, const Emit& emit) {
  constexpr uint32_t kSenders = 64;
  constexpr uint32_t kPorts = 8;
  std::mt19937 random(options.seed);
  const auto receiver = [](uint32_t number) { return station(1 + number % kPorts, number); };
  for (uint32_t number = 0; number < options.groups; ++number)
    emit(sent_by(receiver(number), report(number, RecordType::to_ex, source(number).solicited_node())));
  for (const uint32_t number : random_order(options)) {
    const uint32_t sender = random() % kSenders;
    Buffer frame = sent_by(station(0, sender), data(0, source(number), source(options.groups + sender)));
    std::copy_n(receiver(number).bytes.begin(), wire::kMacSize, frame.begin());
    emit(frame);
  }
}

// RTP video. Channels are few, so that each has a long run of sequence numbers: every new pass looks like a restart.
void video(const WorkloadOptions& options, const Emit& emit) {
  constexpr uint32_t kPorts = 8;
  constexpr uint32_t kCells = 7;
  constexpr size_t kRtpSize = 12;
  constexpr size_t kCellSize = 188;
  WorkloadOptions fewer = options;
  fewer.groups = std::clamp(options.frames / 256, 1U, options.groups);
  for (uint32_t channel = 0; channel < fewer.groups; ++channel) {
    const uint32_t port = 1 + channel % kPorts;
    emit(sent_by(station(port, 0), report(port, RecordType::to_ex, any_source_group(channel))));
  }
  std::mt19937 random(options.seed);
  std::vector<uint32_t> numbers(fewer.groups);
  std::map<std::pair<uint32_t, uint16_t>, unsigned> counters;
  for (const uint32_t channel : random_order(fewer)) {
    constexpr size_t kSize = kRtpSize + kCells * kCellSize;
    Buffer frame = sent_by(station(0, channel), data(0, any_source_group(channel), source(channel), kSize));
    uint8_t* rtp = &frame[frame.size() - kSize];
    store_be16(rtp, 0x8021);
    store_be16(rtp + 2, numbers[channel]++);
    store_be16(rtp + 6, 200 * numbers[channel]);
    for (uint8_t* cell = rtp + kRtpSize; cell < rtp + kSize; cell += kCellSize) {
      // Mostly picture, and some sound.
      const uint16_t pid = random() % 10 != 0 ? 0x100 : 0x101;
      cell[0] = 0x47;
      store_be16(cell + 1, pid);
      cell[3] = 0x10 | counters[{channel, pid}]++ % 16;
    }
    emit(frame);
  }
}

template <Shape kShape>
void mix(const WorkloadOptions& options, const Emit& emit) {
  multicast(kShape, options, emit);
}

constexpr std::string_view kAccessPorts =
    "port.p1.pvid=101 port.p2.pvid=102 port.p3.pvid=103 port.p4.pvid=104 "
    "port.p5.pvid=105 port.p6.pvid=106 port.p7.pvid=107 port.p8.pvid=108";

constexpr auto kMixes = std::to_array<Workload>({
    {"mix-one-port", "one sender, one port", mix<Shape{1, 1}>, true},
    {"mix-8-ports", "64 senders, each group to one of 8 ports", mix<Shape{64, 8}>, true},
    {"mix-ipv4", "the same in IPv4", mix<Shape{.senders = 64, .ports = 8, .ipv4_halves = 2}>, true},
    {"mix-dual-stack", "the same, half IPv4 and half IPv6", mix<Shape{.senders = 64, .ports = 8, .ipv4_halves = 1}>,
     true},
    {"mix-30-ports", "64 senders, each group to one of 30 ports", mix<Shape{64, 30}>, true},
    {"mix-64-vlans", "8 ports, 64 VLANs interleaved on trunks", mix<Shape{64, 8, 1, 64}>, true},
    {"mix-untagging", "a trunk to 8 access ports, tag removed", mix<Shape{64, 8, 1, 8, true}>, true, kAccessPorts},
    {"mix-fan-out", "16 senders, 90 to 400 bytes, to 1-4 of 8 ports", mix<Shape{16, 8, 4, 0, false, 28, 338}>, true},
    {"mix-unicast", "unicast from 64 stations to 1,024 on 8 ports", unicast, true},
    {"video", "MPEG-TS in RTP, 1,390 bytes, each channel to one of 8 ports", video, true},
});

}  // namespace

std::span<const Workload> mixes() { return kMixes; }

}  // namespace mldsnoop
