// Which ports carry each VLAN, tagged or untagged. It publishes that to the workers with each segment's policy, and
// tags the appliance's own frames by it. The bridge and snooping call it, on the control thread.
#pragma once

#include "controlplane/snooping/switch_context.h"
#include "dataplane/tables/tables.h"

namespace mldsnoop {

// The queues that take the appliance's own frames to the workers, one for each port.
class OwnFrameQueues {
 public:
  virtual ~OwnFrameQueues() = default;
  // Returns false if the frame could not be queued.
  virtual bool send(PortId port, Bytes frame) = 0;
  // Whether the port has yet to send many of the frames that it was given.
  virtual bool is_backlogged(PortId port) const = 0;
};

class Vlans final : public BridgeOutput {
 public:
  struct Membership {
    PortSet members;
    PortSet untagged;

    bool operator==(const Membership&) const = default;
  };

  Vlans(Tables& tables, OwnFrameQueues& own_frames, Recorder& recorder, const MacAddress& mac)
      : tables_(tables), own_frames_(own_frames), recorder_(recorder), mac_(mac) {}

  // These reach the workers when the VLAN's segments next publish, so that a new port is flooded from its first frame.
  void set_membership(VlanId vlan, const Membership& membership);
  void set_ports_up(PortSet up) { up_ = up; }

  PortSet send(VlanId vlan, PortSet ports, const wire::FrameHeaders& headers, Bytes message) override;
  PortSet send_frame(VlanId vlan, PortSet ports, const Buffer& plain);
  PortSet backlogged(PortSet among) const override;
  void publish(SegmentId segment, const SegmentPolicy& policy) override;

  const Membership& membership(VlanId vlan) const { return memberships_[vlan]; }
  PortSet ports_up() const { return up_; }

 private:
  Tables& tables_;
  OwnFrameQueues& own_frames_;
  Recorder& recorder_;
  MacAddress mac_;
  std::array<Membership, kVlanIdCount> memberships_{};
  PortSet up_;
};

}  // namespace mldsnoop
