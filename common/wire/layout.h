// Sizes, offsets and numbers of the headers that mldsnoop reads and writes.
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
inline constexpr uint16_t kEtherTypeIpv6 = 0x86dd;

inline constexpr size_t kPayloadLengthOffset = 4;
inline constexpr size_t kNextHeaderOffset = 6;
inline constexpr size_t kHopLimitOffset = 7;
inline constexpr size_t kSourceOffset = 8;
inline constexpr size_t kDestinationOffset = 24;
inline constexpr size_t kIpv6Size = 40;
inline constexpr size_t kRouterAlertHeaderSize = 8;

inline constexpr uint8_t kHopByHop = 0;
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

inline constexpr size_t kAddressSize = 16;
inline constexpr size_t kGroupOffset = 8;  // in a Query or an MLDv1 message; also a Neighbor Solicitation's target
inline constexpr size_t kV1Size = 24;
inline constexpr size_t kV2QuerySize = 28;
inline constexpr size_t kReportHeaderSize = 8;
inline constexpr size_t kRecordHeaderSize = 20;

// The longest MLD message that a link of this MTU carries.
constexpr size_t max_message_size(size_t mtu) { return mtu - kIpv6Size - kRouterAlertHeaderSize; }

}  // namespace mldsnoop::wire
