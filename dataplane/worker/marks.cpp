#include "dataplane/worker/marks.h"

namespace mldsnoop {
namespace {

TrafficClass class_by_dscp(Bytes frame, const PriorityDscp& priority_dscp) {
  const wire::IpPacket packet = wire::ip_packet(frame);
  if (!packet.has_addresses()) return TrafficClass::normal;
  // The DSCP follows the version in IPv6, and the version and header length in IPv4.
  return priority_dscp.class_of(load_be16(packet.bytes.data()) >> (packet.family == Family::ipv4 ? 2 : 6) & 63);
}

}  // namespace

void read_marks(Burst& burst, Trust trust, const PriorityDscp& priority_dscp) {
  FrameSet marked = 0;
  for_each_frame(burst.all() & ~burst.control, [&](size_t i) {
    const Bytes frame = bytes_of(burst.frames[i]);
    burst.marked_class[i] = trust == Trust::dscp
                                ? class_by_dscp(frame, priority_dscp)
                                : class_of_pcp(wire::read_tag(frame).value_or(0) >> wire::kPriorityShift);
    marked |= frame_bit(i, burst.marked_class[i] != TrafficClass::normal);
  });
  burst.marked = marked;
}

}  // namespace mldsnoop
