// One burst of frames from one receive queue, as it goes through a worker's stages: parse, fast look-up, slow path,
// retag and queue. Only that worker's thread touches it.
//
// It is laid out as an array for each field, and a stage is a short loop over the frames of a FrameSet. No stage gains
// from neighbours being alike, and none branches on what differs between ordinary frames.
#pragma once

#include <rte_mbuf.h>

#include <array>

#include "common/bytes.h"
#include "common/policy.h"
#include "common/traffic_class.h"
#include "common/wire/packet.h"
#include "dataplane/packet_io.h"
#include "dataplane/tables/tables.h"

namespace mldsnoop {

struct StreamEntry;

inline Bytes bytes_of(const rte_mbuf* frame) { return {rte_pktmbuf_mtod(frame, const uint8_t*), frame->data_len}; }

// A bit for each frame of a burst.
using FrameSet = uint64_t;
static_assert(kBurst == 64);

constexpr FrameSet frame_bit(unsigned index, bool member = true) { return FrameSet{member} << index; }
constexpr FrameSet first_frames(unsigned count) { return count == kBurst ? ~FrameSet{0} : frame_bit(count) - 1; }
constexpr bool has_frame(FrameSet frames, unsigned index) { return ((frames >> index) & 1) != 0; }

template <class Visit>
[[gnu::always_inline]] inline void for_each_frame(FrameSet frames, Visit visit) {
  for (; frames != 0; frames &= frames - 1) visit(size_t{static_cast<unsigned>(__builtin_ctzll(frames))});
}

struct Burst {
  template <class T>
  struct alignas(64) Column : std::array<T, kBurst> {};

  FrameSet all() const { return first_frames(size); }
  Family family(size_t index) const { return SegmentId::from_index(segment[index]).family; }
  const VlanPolicy& policy(size_t index) const { return masks[index]->whole(); }
  const SegmentPolicy& segment_policy(size_t index) const { return policy(index).segments[family(index)]; }
  IpAddress group_address(size_t index) const {
    return std::bit_cast<IpAddress>(std::array{group[0][index], group[1][index]});
  }
  IpAddress source_address(size_t index) const {
    return std::bit_cast<IpAddress>(std::array{source[0][index], source[1][index]});
  }

  Column<rte_mbuf*> frames;
  unsigned size;

  // The station and group tables as they were when the burst's keys were hashed.
  const Station::Slots::View* stations;
  const GroupTable::Slots::View* groups;

  // The parser fills in these. A field that the frame is too short to have holds rubbish.
  Column<uint64_t> length;
  Column<uint64_t> vlan;
  Column<uint64_t> segment;  // a SegmentId::index; the family is IPv4 only for IPv4 to a multicast MAC address
  Column<uint64_t> sender;   // this and the next are keys of the station table
  Column<uint64_t> receiver;
  std::array<Column<uint64_t>, 2> group;
  std::array<Column<uint64_t>, 2> source;
  Column<uint64_t> sender_slot;  // where the search for each key starts; the next two only for frames of their kind
  Column<uint64_t> receiver_slot;
  Column<uint64_t> group_slot;
  FrameSet has_tag;
  FrameSet priority_only;  // the tag has VLAN ID 0
  // Frames that can take a fast path. Each lies in one mbuf and fits the MTU. The first two kinds need nothing read but
  // their addresses.
  FrameSet group_data;  // UDP to a group beyond link scope
  FrameSet plain_unicast;
  FrameSet may_be_report;  // to a group, and IGMP or with Hop-by-Hop options
  uint64_t bytes;
  uint64_t longest;

  // The look-ups fill in these.
  Column<const VlanPolicy::PortMasks*> masks;
  Column<uint64_t> entry;  // of the group table; zero if it has not been found yet
  Column<PortSet> egress;
  Column<PortSet> untagged;  // the ports that send the frame's VLAN without a tag
  Column<uint64_t> stream_slot;
  Column<StreamEntry*> stream;  // the head of that slot's chain, and after counting the frame's own entry

  // The frames that are not of the class `normal` on every port. A frame that is spare on a port has no other class
  // there.
  FrameSet control;
  FrameSet marked;
  FrameSet has_spare;
  std::array<TrafficClass, kBurst> marked_class;  // only of `marked`
  Column<PortSet> spare;                          // only of `has_spare`

  FrameSet by_group_table;     // the frames that the group table has routed
  FrameSet copied;             // the frames of which rewritten copies are made; the next two hold only for those
  Column<PortSet> copy_ports;  // the ports that get copies in other VLANs
  Column<PortSet> replaced;    // the egress ports that get unicast copies in the frame's place
};

inline size_t header_size(const Burst& burst, unsigned index) {
  return wire::kEthernetSize + wire::kTagSize * (burst.has_tag >> index & 1);
}

// A view of one received frame and its VLAN, for the slow path.
struct RxFrame {
  Bytes frame;
  Bytes payload;  // after the Ethernet header and the tag
  VlanId vlan;

  wire::IpPacket packet() const { return wire::ip_packet(load_be16(payload.data() - 2), payload); }
};

// The frame must have a whole Ethernet header.
inline RxFrame rx_frame(const Burst& burst, unsigned index) {
  const Bytes frame = bytes_of(burst.frames[index]);
  return {frame, frame.subspan(header_size(burst, index)), static_cast<VlanId>(burst.vlan[index])};
}

}  // namespace mldsnoop
