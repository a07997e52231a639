// The hardware behind one switch port: a single device, or a bond and its members. DeviceSet owns it. The control
// thread opens it at the start, and from then on only the supervisor calls it. Workers read just its Bond.
#pragma once

#include "dataplane/dataplane.h"
#include "dataplane/device/lacp.h"
#include "dataplane/device/managed_device.h"

namespace mldsnoop {

// What workers need to know of a bond; the supervisor writes it. Each mask has one bit for each member.
struct Bond {
  std::array<const Device*, kMostBondMembers> members{};
  size_t size = 0;
  Lacp* lacp = nullptr;
  std::atomic<unsigned> usable{0};  // the members whose Device a worker may touch
  std::atomic<unsigned> collecting{0};
  std::atomic<unsigned> distributing{0};
};

// A snapshot of a port's devices, which the supervisor keeps for the control thread.
struct PortStatus {
  struct Member {
    std::string device;
    std::string state;
    std::string finding;  // for diagnose: why it is not in use, if that is a fault
  };

  std::optional<Device::Facts> facts;  // empty while the port has no device
  unsigned tx_queues = 0;
  unsigned mtu = 0;  // the MTU that the port was opened with
  bool is_card = false;
  Device::Stats stats;
  std::vector<std::string> problems;      // why a device is absent
  std::vector<std::string> shortcomings;  // limitations of the devices that are present
  std::vector<Member> members;
};

class PortBackend {
 public:
  // Waits until every worker has finished the poll that it is in. Returns false if a worker is stuck.
  using AwaitWorkers = std::function<bool()>;

  PortBackend(DeviceSpec spec, DeviceContext& context);

  // Opening takes two steps, with the sizing of pools between them. Both throw unless the port is optional.
  void probe();
  void start(unsigned node);
  // Closes the devices, which no worker may be using. `recover` opens them again.
  void release();

  // Reads the devices' link states. Returns whether the port's link has been down at any time since the last call.
  bool poll_link();
  // Closes, resets or reopens whichever devices need it. A plain port calls `detach_workers` first. A bond takes the
  // one member out of use and calls `await_workers`, so that its other members keep forwarding.
  void recover(const ManagedDevice::DetachWorkers& detach_workers, const AwaitWorkers& await_workers);
  void request_reset();

  const DeviceSpec& spec() const { return spec_; }
  const std::deque<ManagedDevice>& devices() const { return devices_; }
  bool is_bond() const { return spec_.kind == DeviceSpec::Kind::bond; }
  // The first device that is present, or null.
  const Device* any_device() const;
  bool is_usable() const { return is_bond() ? any_device() != nullptr : devices_.front().is_usable(); }
  bool is_up() const { return is_bond() ? bond_.distributing != 0 : devices_.front().is_up(); }
  // As Device::link_speed. A bond's is the sum of its members in use.
  uint64_t link_speed() const;
  const Bond& bond() const { return bond_; }
  PortStatus status() const;
  // Warnings to log when the port is opened.
  std::vector<std::string> warnings() const;

 private:
  template <class Step>
  void for_each_device(Step step);
  void choose_members();
  void follow_lacp();
  bool is_unselected(size_t member) const;
  PortStatus::Member status_of(size_t member) const;

  DeviceSpec spec_;
  DeviceContext& context_;
  unsigned node_ = 0;
  std::deque<ManagedDevice> devices_;
  std::optional<Lacp> lacp_;
  std::array<LacpMemberState, kMostBondMembers> lacp_states_{};
  std::optional<LacpPartner> partner_;  // the LACP partner whose members are in use
  Bond bond_;
};

}  // namespace mldsnoop
