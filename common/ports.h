// Port and VLAN numbers, and sets of ports as bit masks. They are plain values, used by every layer on any thread.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>

namespace mldsnoop {

using PortId = uint8_t;
using VlanId = uint16_t;

// A set of ports fits a machine word with one bit to spare, which the published tables use as a marker.
inline constexpr unsigned kMaxPorts = 63;
inline constexpr PortId kNoPort = 255;
inline constexpr VlanId kNoVlan = 0;
inline constexpr VlanId kMaxVlan = 4094;
inline constexpr unsigned kVlanIdCount = 4096;

enum class BondMode : uint8_t { lacp, active_backup, balanced };

class PortSet {
 public:
  struct Iterator {
    uint64_t rest;
    PortId operator*() const { return static_cast<PortId>(std::countr_zero(rest)); }
    void operator++() { rest &= rest - 1; }
    bool operator==(const Iterator&) const = default;
  };

  constexpr PortSet() = default;
  constexpr explicit PortSet(uint64_t bits) : bits_(bits) {}
  static constexpr PortSet of(PortId port) { return PortSet(uint64_t{1} << port); }
  static constexpr PortSet first(size_t count) { return PortSet((uint64_t{1} << count) - 1); }
  static constexpr PortSet all() { return first(kMaxPorts); }

  constexpr uint64_t bits() const { return bits_; }
  constexpr bool empty() const { return bits_ == 0; }
  constexpr unsigned size() const { return std::popcount(bits_); }
  constexpr bool contains(PortId port) const { return ((bits_ >> port) & 1) != 0; }
  constexpr void set(PortId port, bool member = true) { *this = member ? *this | of(port) : *this - of(port); }

  friend constexpr PortSet operator|(PortSet a, PortSet b) { return PortSet(a.bits_ | b.bits_); }
  friend constexpr PortSet operator&(PortSet a, PortSet b) { return PortSet(a.bits_ & b.bits_); }
  friend constexpr PortSet operator^(PortSet a, PortSet b) { return PortSet(a.bits_ ^ b.bits_); }
  friend constexpr PortSet operator-(PortSet a, PortSet b) { return PortSet(a.bits_ & ~b.bits_); }
  constexpr void operator|=(PortSet other) { bits_ |= other.bits_; }
  constexpr void operator-=(PortSet other) { bits_ &= ~other.bits_; }
  constexpr bool operator==(const PortSet&) const = default;

  Iterator begin() const { return {bits_}; }
  static Iterator end() { return {0}; }

 private:
  uint64_t bits_ = 0;
};

}  // namespace mldsnoop
