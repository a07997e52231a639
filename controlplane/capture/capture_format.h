// The magic numbers, block types and option codes of pcap and pcapng, which the reader and the writers share.
#pragma once

#include <cstdint>

namespace mldsnoop::capture {

inline constexpr uint32_t kPcapMicroseconds = 0xa1b2c3d4;
inline constexpr uint32_t kPcapNanoseconds = 0xa1b23c4d;
inline constexpr uint32_t kLongestFrame = 262144;

inline constexpr uint32_t kSectionBlock = 0x0a0d0d0a;
inline constexpr uint32_t kByteOrderMagic = 0x1a2b3c4d;
inline constexpr uint32_t kInterfaceBlock = 1;
inline constexpr uint32_t kOldPacketBlock = 2;
inline constexpr uint32_t kSimplePacketBlock = 3;
inline constexpr uint32_t kPacketBlock = 6;

inline constexpr uint16_t kCommentOption = 1;
inline constexpr uint16_t kInterfaceNameOption = 2;
inline constexpr uint16_t kPacketFlagsOption = 2;
inline constexpr uint16_t kTimeResolutionOption = 9;
inline constexpr uint16_t kTimeOffsetOption = 14;

inline constexpr uint16_t kEthernet = 1;

constexpr uint64_t padded(uint64_t size) { return (size + 3) / 4 * 4; }

}  // namespace mldsnoop::capture
