// Sizes, offsets and type numbers of the Ethernet, IP, ICMPv6 and IGMP headers. The parsers and builders use them, on
// workers and on the control thread.
#pragma once

#include <cstddef>
#include <cstdint>

namespace mldsnoop::wire {

inline constexpr size_t kMacSize = 6;
inline constexpr size_t kEtherTypeOffset = 12;
inline constexpr size_t kEthernetSize = 14;
inline constexpr size_t kTagSize = 4;
inline constexpr uint16_t kVlanIdMask = 0x0fff;
inline constexpr uint16_t kEtherTypeVlan = 0x8100;
inline constexpr uint16_t kEtherTypeIpv4 = 0x0800;
inline constexpr uint16_t kEtherTypeIpv6 = 0x86dd;

inline constexpr size_t kPayloadLengthOffset = 4;
inline constexpr size_t kNextHeaderOffset = 6;
inline constexpr size_t kHopLimitOffset = 7;
inline constexpr size_t kSourceOffset = 8;
inline constexpr size_t kDestinationOffset = 24;
inline constexpr size_t kIpv6Size = 40;
inline constexpr size_t kRouterAlertHeaderSize = 8;

inline constexpr size_t kIpv4LengthOffset = 2;
inline constexpr size_t kIpv4FragmentOffset = 6;
inline constexpr size_t kIpv4ProtocolOffset = 9;
inline constexpr size_t kIpv4SourceOffset = 12;
inline constexpr size_t kIpv4DestinationOffset = 16;
inline constexpr size_t kIpv4Size = 20;
inline constexpr uint16_t kIpv4FragmentMask = 0x3fff;  // More Fragments and the offset
inline constexpr uint32_t kIpv4RouterAlert = 0x0494;   // the whole option, as it lies in memory

inline constexpr uint8_t kHopByHop = 0;
inline constexpr uint8_t kIgmpProtocol = 2;
inline constexpr uint8_t kTcp = 6;
inline constexpr uint8_t kUdp = 17;
inline constexpr uint8_t kRouting = 43;
inline constexpr uint8_t kFragment = 44;
inline constexpr uint8_t kAuthentication = 51;
inline constexpr uint8_t kIcmpv6 = 58;
inline constexpr uint8_t kDestinationOptions = 60;
inline constexpr uint8_t kPim = 103;

inline constexpr uint8_t kPad1Option = 0;
inline constexpr uint8_t kRouterAlertOption = 5;

inline constexpr uint8_t kQuery = 130;
inline constexpr uint8_t kV1Report = 131;
inline constexpr uint8_t kDone = 132;
inline constexpr uint8_t kNeighborSolicitation = 135;
inline constexpr uint8_t kNeighborAdvertisement = 136;
inline constexpr uint8_t kV2Report = 143;
inline constexpr uint8_t kMrdAdvertisement = 151;
inline constexpr uint8_t kMrdSolicitation = 152;
inline constexpr uint8_t kMrdTermination = 153;

inline constexpr uint8_t kIgmpQuery = 0x11;
inline constexpr uint8_t kIgmp1Report = 0x12;
inline constexpr uint8_t kDvmrp = 0x13;
inline constexpr uint8_t kIgmp2Report = 0x16;
inline constexpr uint8_t kIgmpLeave = 0x17;
inline constexpr uint8_t kIgmp3Report = 0x22;

inline constexpr size_t kAddressSize = 16;
inline constexpr size_t kReportHeaderSize = 8;

}  // namespace mldsnoop::wire
