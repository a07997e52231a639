// What the bridge gives to snooping: the time, the ports' settings, the way to the workers, and the journal. Every part
// of snooping holds a reference to one SwitchContext, and uses it on the control thread.
#pragma once

#include <random>

#include "common/policy.h"
#include "common/wire/build.h"
#include "controlplane/config/settings.h"
#include "controlplane/insight/recorder.h"

namespace mldsnoop {

// Snooping's way to the workers. The bridge implements it, as it knows each port's tagging.
class BridgeOutput {
 public:
  virtual ~BridgeOutput() = default;
  // Returns the ports on which the message could not be queued.
  virtual PortSet send(VlanId vlan, PortSet ports, const wire::FrameHeaders& headers, Bytes message) = 0;
  // Those of the ports that have yet to send many of the frames that we gave them.
  virtual PortSet backlogged(PortSet among) const = 0;
  virtual void publish(SegmentId segment, const SegmentPolicy& policy) = 0;
};

struct SwitchContext {
  const Time& now;
  const std::vector<PortSettings>& ports;
  BridgeOutput& bridge;
  Recorder& recorder;
  std::minstd_rand& random;
  IpAddress default_address;  // of our IPv6 Queries, unless querier-address is set
  // Ports with several receive queues, on which a host's messages to different addresses can overtake each other.
  const PortSet& reordering;
};

}  // namespace mldsnoop
