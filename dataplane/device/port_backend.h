// What stands behind one port: a device, or the members of a bond. One thread keeps it, and workers read its Trunk.
#pragma once

#include "dataplane/dataplane.h"
#include "dataplane/device/lacp.h"
#include "dataplane/device/managed_device.h"

namespace mldsnoop {

// The workers' view of a bond. Each mask has a bit for each member.
struct Bond {
  std::array<const Device*, kMostBondMembers> members{};
  size_t size = 0;
  Lacp* lacp = nullptr;
  std::atomic<unsigned> usable{0};  // only these may be touched
  std::atomic<unsigned> collecting{0};
  std::atomic<unsigned> distributing{0};
};

// A copy of what others may want to know.
struct PortStatus {
  struct Member {
    std::string device;
    std::string state;
    std::string finding;  // for diagnose: why it is not in use, if that is a fault
  };

  std::optional<Device::Facts> facts;  // nothing while it is absent
  unsigned tx_queues = 0;
  unsigned mtu = 0;  // that it was opened for
  bool is_card = false;
  Device::Stats stats;
  std::vector<std::string> problems;      // why a device is absent
  std::vector<std::string> shortcomings;  // of those that are there
  std::vector<Member> members;
};

class PortBackend {
 public:
  // Waits until no worker is in the middle of a poll that began before. Returns false if one is stuck.
  using AwaitWorkers = std::function<bool()>;

  PortBackend(DeviceSpec spec, DeviceContext& context);

  // The two halves of opening. They throw unless the port is optional.
  void probe();
  void start(unsigned node);
  // No worker may be using it. `recover` opens it again.
  void release();

  // Reads the links. Returns whether the port's has been down since the last call.
  bool poll_link();
  // `detach_workers` is for a port that is one device.
  void recover(const ManagedDevice::DetachWorkers& detach_workers, const AwaitWorkers& await_workers);
  void request_reset();

  const DeviceSpec& spec() const { return spec_; }
  const std::deque<ManagedDevice>& devices() const { return devices_; }
  bool is_bond() const { return spec_.kind == DeviceSpec::Kind::bond; }
  // One of its devices, or null if none is there.
  const Device* any_device() const;
  bool is_usable() const { return is_bond() ? any_device() != nullptr : devices_.front().is_usable(); }
  bool is_up() const { return is_bond() ? bond_.distributing != 0 : devices_.front().is_up(); }
  const Bond& bond() const { return bond_; }
  PortStatus status() const;
  // For the log, when it is opened.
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
  std::optional<LacpPartner> partner_;  // the one whose members are in use
  Bond bond_;
};

}  // namespace mldsnoop
