// What snooping is given by the switch that it runs in.
#pragma once

#include <random>

#include "common/policy.h"
#include "common/wire/build.h"
#include "controlplane/config/settings.h"
#include "controlplane/insight/recorder.h"

namespace mldsnoop {

class DataPlane {
 public:
  virtual ~DataPlane() = default;
  // Returns the ports on which the message could not be queued.
  virtual PortSet send(VlanId vlan, PortSet ports, const wire::Envelope& envelope, Bytes message) = 0;
  // Those of the ports that have yet to send many of the frames that we gave them.
  virtual PortSet backlogged(PortSet among) const = 0;
  virtual void publish(SegmentId segment, const SegmentPolicy& policy) = 0;
};

struct SwitchContext {
  const Time& now;
  const std::vector<PortSettings>& ports;
  DataPlane& data_plane;
  Recorder& recorder;
  std::minstd_rand& random;
  IpAddress default_address;
  const PortSet& reordering;  // with several receive queues, where a host's messages to different addresses can swap
};

}  // namespace mldsnoop
