// Frames into the worker and the state machines. The input is a byte of settings, then steps: a byte for the port and
// the time to pass, a byte of length, and a frame. Most frames get their length and checksum mended, to get further in.
#include <fmt/core.h>

#include "common/wire/inspect.h"
#include "tests/fuzz/fuzzing.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

void mend_ipv4(uint8_t* header, Bytes packet) {
  const size_t start = size_t{4} * (header[0] & 0xf);
  if (start < wire::kIpv4Size || start + 4 > packet.size()) return;
  store_be16(header + wire::kIpv4LengthOffset, packet.size());
  for (const auto& [checksum, covered] :
       {std::pair(header + 10, packet.first(start)), {header + start + 2, packet.subspan(start)}}) {
    store_be16(checksum, 0);
    store(checksum, plain_checksum(covered));
  }
}

void mend_ipv6(uint8_t* header, Bytes packet) {
  if (packet.size() < wire::kIpv6Size + wire::kRouterAlertHeaderSize + 4) return;
  const bool has_options = header[wire::kNextHeaderOffset] == wire::kHopByHop;
  const size_t start = wire::kIpv6Size + (has_options ? wire::kRouterAlertHeaderSize : 0);
  store_be16(header + wire::kPayloadLengthOffset, packet.size() - wire::kIpv6Size);
  store_be16(header + start + 2, 0);
  const uint16_t checksum =
      ipv6_checksum(header + wire::kSourceOffset, header[has_options ? wire::kIpv6Size : wire::kNextHeaderOffset],
                    packet.subspan(start));
  std::memcpy(header + start + 2, &checksum, sizeof checksum);
}

void mend(Buffer& frame) {
  const wire::IpPacket packet = wire::ip_packet(frame);
  if (packet.has_addresses())
    (packet.family == Family::ipv4 ? mend_ipv4 : mend_ipv6)(&frame[frame.size() - packet.bytes.size()], packet.bytes);
}

void run(Bytes input) {
  const auto bit = [flags = input[0]](unsigned number) { return ((flags >> number) & 1) != 0; };
  TestSwitch device(fmt::format(
      "streams = health\nmax-streams = 8\nmoldudp64-groups = 232.0.0.0/8\nmax-entries = 8\nmax-sources = "
      "4\nproxy-reporting = {}\nquerier = {}\nversion = {}\nquerier-address = "
      "fe80::100\nigmp = on\nigmp-version = {}\nssm-map = 10.9.0.1@232.1.0.0/16, 2001:db8::1@ff3e::/112\n"
      "port.p0.tagged = 10\nport.p1.fast-leave = tracked\nport.p2.fast-leave = immediate\nport.p3.router = {}",
      bit(0), !bit(1), bit(2) ? 1 : 2, bit(2) ? (bit(4) ? 1 : 2) : 3, bit(3) ? "always" : "auto"));
  for (Bytes rest = input.subspan(1); rest.size() >= 2;) {
    const uint8_t step = rest[0];
    const Bytes raw = rest.subspan(2, std::min<size_t>(rest[1], rest.size() - 2));
    rest = rest.subspan(2 + raw.size());
    // An exact fit, so that AddressSanitizer sees a read past the end.
    Buffer frame(raw.begin(), raw.end());
    // Skip frames from the switch's own MAC address, which the test switch would take for frames that it made itself.
    if (frame.size() >= wire::kEthernetSize && load<MacAddress>(&frame[wire::kMacSize]) == VirtualSwitch::kMac)
      continue;
    if ((step & 4) == 0) mend(frame);
    const wire::IpPacket packet = wire::ip_packet(frame);
    const wire::Inspection found = wire::inspect(packet, true);
    const size_t usual = wire::usual_report(packet).size();
    require(usual == 0 || (found.what == wire::Inspection::Class::membership && found.message.size() == usual),
            "the fast path agrees with the general one");
    require(!mentions(device.send(step & 3, frame), std::to_string(step & 3)),
            "no frame leaves by the port that it came in on");
    device.wait(Duration((step >> 3) * (step >> 3) * (step >> 3) * 10));
  }
  device.run("show groups detail");
  device.run("show streams sort rate");
  device.run("diagnose");
  device.wait(2400h);
  for (const TestSwitch::Sent& sent : device.made) {
    const auto what = wire::inspect(wire::ip_packet(sent.frame), true).what;
    require(what != wire::Inspection::Class::invalid && what != wire::Inspection::Class::malformed,
            "what we send is valid");
  }
  const Counts counts = device.device.engine().total_counts();
  require(counts.sum(CounterKind::outcome) + counts.sum(CounterKind::drop) + counts.invalid() ==
              counts[Counter::rx_packets],
          "each frame has one outcome");
  require(device.device.engine().dataplane().tables.groups.size() + device.bridge().records().size() +
                  device.device.engine().streams().index().size() ==
              0,
          "everything expires");
  require(device.device.io().pool().in_use() == 0, "every buffer returns");
}

}  // namespace
}  // namespace mldsnoop

int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  if (size > 0) mldsnoop::run({data, size});
  return 0;
}
