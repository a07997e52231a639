// The classes of strict priority in which frames wait for a port, and the settings that put a frame in one. Workers
// sort frames by them; the control thread configures and reports them.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace mldsnoop {

// Highest first.
enum class TrafficClass : uint8_t { control, priority1, priority2, priority3, normal, spare };

inline constexpr std::array kTrafficClasses{TrafficClass::control,   TrafficClass::priority1, TrafficClass::priority2,
                                            TrafficClass::priority3, TrafficClass::normal,    TrafficClass::spare};

constexpr std::string_view name_of(TrafficClass traffic_class) {
  return std::array{
      "control", "priority1", "priority2", "priority3", "normal", "spare"}[static_cast<size_t>(traffic_class)];
}

template <class T>
struct ByClass : std::array<T, kTrafficClasses.size()> {
  constexpr T& operator[](TrafficClass which) { return this->data()[static_cast<size_t>(which)]; }
  constexpr const T& operator[](TrafficClass which) const { return this->data()[static_cast<size_t>(which)]; }
};

// Which marks of a port's incoming frames are believed.
enum class Trust : uint8_t { none, dscp, pcp };

// The DSCP values of the three marked classes, each as a set with a bit for each value. The defaults are those of AES67
// and Dante: the clock (CS7), audio (EF) and video (AF41).
struct PriorityDscp {
  std::array<uint64_t, 3> values{uint64_t{1} << 56, uint64_t{1} << 46, uint64_t{1} << 34};

  constexpr TrafficClass class_of(unsigned dscp) const {
    if ((values[0] >> dscp & 1) != 0) return TrafficClass::priority1;
    if ((values[1] >> dscp & 1) != 0) return TrafficClass::priority2;
    return (values[2] >> dscp & 1) != 0 ? TrafficClass::priority3 : TrafficClass::normal;
  }
  bool operator==(const PriorityDscp&) const = default;
};

// `pcp` is the priority in an 802.1Q tag.
constexpr TrafficClass class_of_pcp(unsigned pcp) {
  if (pcp >= 6) return TrafficClass::priority1;
  if (pcp == 5) return TrafficClass::priority2;
  return pcp == 4 ? TrafficClass::priority3 : TrafficClass::normal;
}

// Rates are in bits a second.
inline constexpr uint64_t kUnlimitedRate = UINT64_MAX;
// A rate counts these bytes with each frame: its checksum (4), its preamble (8) and the gap after it (12).
inline constexpr unsigned kFrameOverhead = 24;

}  // namespace mldsnoop
