// What snooping is given by the switch that it runs in.
#pragma once

#include <random>

#include "common/policy.h"
#include "common/wire/build.h"
#include "controlplane/config/settings.h"
#include "controlplane/insight/recorder.h"

namespace mldsnoop {

// Snooping runs once for each VLAN and address family.
struct SegmentId {
  static constexpr uint32_t kCount = kVlanIdCount * kFamilies.size();

  VlanId vlan = kNoVlan;
  Family family = Family::ipv6;

  static SegmentId from_index(uint32_t index) {
    return {static_cast<VlanId>(index / kFamilies.size()), kFamilies[index % kFamilies.size()]};
  }
  uint32_t index() const { return vlan * kFamilies.size() + static_cast<uint32_t>(family); }
  auto operator<=>(const SegmentId&) const = default;
};

class Wiring {
 public:
  virtual ~Wiring() = default;
  // Returns the ports on which the message could not be queued.
  virtual PortSet send(VlanId vlan, PortSet ports, const wire::Envelope& envelope, Bytes message) = 0;
  virtual void publish(SegmentId segment, const SegmentPolicy& policy) = 0;
};

struct Surroundings {
  const Time& now;
  const std::vector<PortSettings>& ports;
  Wiring& wiring;
  Recorder& recorder;
  std::minstd_rand& random;
  IpAddress default_address;
  PortSet reordering;  // with several receive queues, where a host's messages to different addresses can swap
};

}  // namespace mldsnoop
