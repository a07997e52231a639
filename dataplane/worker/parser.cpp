#include "dataplane/worker/parser.h"

#include <algorithm>

#include "common/wire/inspect.h"
#include "dataplane/tables/tables.h"

namespace mldsnoop {
namespace {

using namespace wire;

constexpr uint64_t kMacMask = 0xffff'ffff'ffff;
constexpr unsigned kLowestDataScope = 3;

// Returns the packet's source and destination.
std::pair<IpAddress, IpAddress> addresses_of(const uint8_t* packet, bool is_ipv4) {
  if (!is_ipv4) return {load<IpAddress>(packet + kSourceOffset), load<IpAddress>(packet + kDestinationOffset)};
  return {IpAddress::read(Family::ipv4, packet + kIpv4SourceOffset),
          IpAddress::read(Family::ipv4, packet + kIpv4DestinationOffset)};
}

}  // namespace

void parse(Burst& burst, const ParseContext& context) {
  const TableHash stations = context.stations;
  const TableHash groups = context.groups;
  const PortPolicy port = context.port;
  FrameSet has_tag = 0;
  FrameSet priority_only = 0;
  FrameSet group_data = 0;
  FrameSet plain_unicast = 0;
  FrameSet may_be_report = 0;
  uint64_t bytes = 0;
  uint64_t longest = 0;
  for (unsigned i = 0, end = burst.size; i < end; ++i) {
    const rte_mbuf* mbuf = burst.frames[i];
    const uint8_t* frame = bytes_of(mbuf).data();
    const uint64_t length = mbuf->pkt_len;
    const bool is_tagged = load_be16(frame + kEtherTypeOffset) == kEtherTypeVlan;
    const VlanId named = is_tagged ? load_be16(frame + kEthernetSize) & kVlanIdMask : 0;
    const VlanId vlan = named != 0 ? named : port.pvid;
    const size_t header = kEthernetSize + (is_tagged ? kTagSize : 0);
    const uint8_t* packet = frame + header;
    const bool fits = length - header <= port.mtu && length == mbuf->data_len;
    const bool is_ipv6 = load_be16(packet - 2) == kEtherTypeIpv6;
    const bool is_ipv4 = load_be16(packet - 2) == kEtherTypeIpv4;
    const Family family = is_ipv4 && (frame[0] & 1) != 0 ? Family::ipv4 : Family::ipv6;
    const Bytes payload(packet, fits ? length - header : 0);
    const bool is_plain = is_ipv4 ? is_plain_ipv4(payload) : is_ipv6 && is_plain_ipv6(payload);
    const bool is_igmp = is_ipv4 && packet[kIpv4ProtocolOffset] == kIgmpProtocol;
    const bool is_for_group =
        is_ipv4 ? (load<uint32_t>(frame) & 0xff'ffff) == 0x5e'0001 : load<uint16_t>(frame) == 0x3333;
    const auto [source, group] = addresses_of(packet, is_ipv4);

    has_tag |= frame_bit(i, is_tagged);
    priority_only |= frame_bit(i, is_tagged && named == 0);
    group_data |= frame_bit(i, is_plain && is_for_group && group.is_ipv4() == is_ipv4 && group.is_multicast() &&
                                   group.scope() >= kLowestDataScope);
    plain_unicast |= frame_bit(i, fits && (frame[0] & 1) == 0 && (is_plain || !is_ipv6) && !is_igmp);
    may_be_report |=
        frame_bit(i, fits && is_for_group && (is_igmp || (is_ipv6 && packet[kNextHeaderOffset] == kHopByHop)));
    bytes += length;
    longest = std::max(longest, length);
    burst.length[i] = length;
    burst.vlan[i] = vlan;
    burst.segment[i] = SegmentId{vlan, family}.index();
    burst.sender[i] = Station::key(vlan, load<uint64_t>(frame + kMacSize) & kMacMask)[0];
    burst.receiver[i] = Station::key(vlan, load<uint64_t>(frame) & kMacMask)[0];
    burst.group[0][i] = group.word(0);
    burst.group[1][i] = group.word(1);
    burst.source[0][i] = source.word(0);
    burst.source[1][i] = source.word(1);
    burst.sender_slot[i] = stations.slot_of(burst.sender[i]);
    if ((frame[0] & 1) == 0) {
      burst.receiver_slot[i] = stations.slot_of(burst.receiver[i]);
    } else {
      burst.group_slot[i] = groups.slot_of(group.word(0), group.word(1), vlan) & -GroupTable::Slots::kSlotsAtHome;
    }
  }
  burst.has_tag = has_tag;
  burst.priority_only = priority_only;
  burst.group_data = group_data;
  burst.plain_unicast = plain_unicast;
  burst.may_be_report = may_be_report;
  burst.bytes = bytes;
  burst.longest = longest;
}

}  // namespace mldsnoop
