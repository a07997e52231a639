// The address families that are snooped, and an array with an element for each. They are plain values, used by every
// layer on any thread.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace mldsnoop {

enum class Family : uint8_t { ipv6, ipv4 };
inline constexpr std::array kFamilies{Family::ipv6, Family::ipv4};

constexpr std::string_view name_of(Family family) { return family == Family::ipv4 ? "ipv4" : "ipv6"; }

template <class T>
struct ByFamily : std::array<T, kFamilies.size()> {
  constexpr T& operator[](Family family) { return this->data()[static_cast<size_t>(family)]; }
  constexpr const T& operator[](Family family) const { return this->data()[static_cast<size_t>(family)]; }
  bool operator==(const ByFamily&) const = default;
};

}  // namespace mldsnoop
