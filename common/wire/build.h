// Builds MLD, IGMP, MRD and Neighbor Discovery messages, and the frames that carry them. The control thread calls it
// for the appliance's own messages; tests and benchmarks make their traffic with it.
#pragma once

#include "common/ports.h"
#include "common/wire/messages.h"
#include "common/wire/packet.h"

namespace mldsnoop::wire {

// The message builders leave the checksum at zero; `build_frame` fills it in.
Buffer build_query(const Query& query);
// The Query as its receivers read it, with its times rounded to what the codes can say, and without its sources.
Query as_received(const Query& query);
Buffer build_older_message(uint8_t type, const IpAddress& group);
Buffer build_empty_report(Family family);
void append_record(Buffer& report, RecordType type, const IpAddress& group, std::span<const IpAddress> sources);
Buffer build_mrd_solicitation(Family family);
Buffer build_neighbor_advertisement(const IpAddress& target, const MacAddress& mac, bool solicited);

// The Ethernet and IP header fields of a frame to build. The defaults are those of MLD or IGMP, by the destination's
// family.
struct FrameHeaders {
  MacAddress sender{};
  IpAddress source{};
  IpAddress destination{};
  std::optional<MacAddress> receiver{};  // by default, the destination group's
  std::optional<uint8_t> protocol{};
  uint8_t hop_limit = 1;
  bool router_alert = true;
};

// Wraps an ICMPv6, IGMP, PIM or UDP message in IP and untagged Ethernet.
Buffer build_frame(const FrameHeaders& headers, Bytes message);

// Copies of a frame with an 802.1Q tag put in, or its tag taken out.
Buffer with_tag(Bytes frame, uint16_t tag);
Buffer without_tag(Bytes frame);

}  // namespace mldsnoop::wire
