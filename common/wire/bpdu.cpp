#include "common/wire/bpdu.h"

#include <algorithm>
#include <array>

namespace mldsnoop::wire {
namespace {

// SNAP, with Cisco's number for PVST+.
constexpr std::array<uint8_t, 8> kPerVlanHeader{0xaa, 0xaa, 3, 0, 0, 0x0c, 1, 0x0b};

}  // namespace

bool is_per_vlan_bpdu(Bytes llc) {
  return llc.size() >= kPerVlanHeader.size() && std::equal(kPerVlanHeader.begin(), kPerVlanHeader.end(), llc.begin());
}

bool announces_topology_change(Bytes llc) {
  constexpr uint8_t kSpanningTreeSap = 0x42;
  constexpr uint8_t kNotification = 0x80;
  constexpr uint8_t kMultipleTrees = 3;
  constexpr size_t kFlagsOffset = 4;
  constexpr size_t kVersion3LengthOffset = 36;
  constexpr size_t kFirstInstance = 102;
  constexpr size_t kInstanceSize = 16;
  const bool is_plain = llc.size() >= 3 && llc[0] == kSpanningTreeSap && llc[1] == kSpanningTreeSap;
  if (!is_plain && !is_per_vlan_bpdu(llc)) return false;
  const Bytes bpdu = llc.subspan(is_plain ? 3 : kPerVlanHeader.size());
  if (bpdu.size() < kFlagsOffset || load_be16(bpdu.data()) != 0) return false;
  if (bpdu[3] == kNotification || (bpdu.size() > kFlagsOffset && (bpdu[kFlagsOffset] & 1) != 0)) return true;
  // Each MSTP instance has flags of its own.
  if (bpdu[2] != kMultipleTrees || bpdu.size() <= kFirstInstance) return false;
  const size_t end = std::min<size_t>(bpdu.size(), kVersion3LengthOffset + 2 + load_be16(&bpdu[kVersion3LengthOffset]));
  for (size_t at = kFirstInstance; at + kInstanceSize <= end; at += kInstanceSize) {
    if ((bpdu[at] & 1) != 0) return true;
  }
  return false;
}

}  // namespace mldsnoop::wire
