// One device through its life: missing, open, closed while its link is dead, reset, and released. One thread uses it.
#pragma once

#include <chrono>

#include "dataplane/device/pool_set.h"

namespace mldsnoop {

// What opening a device takes.
struct DeviceContext {
  Eal& eal;
  unsigned workers;
  bool takes_cards;  // from the kernel, as --prepare does
  bool allow_no_iommu;
  std::optional<PoolSet> pools{};
};

class ManagedDevice {
 public:
  // Returns false if a worker may still be using the device.
  using DetachWorkers = std::function<bool()>;

  ManagedDevice(DeviceSpec spec, DeviceContext& context) : spec_(std::move(spec)), context_(context) {}

  // The two halves of opening. If either throws, the device is absent.
  void probe();
  void start(unsigned node);
  // No worker may be using it. It is opened again when it can be.
  void release(std::string why);

  // Reads the link. Returns whether it has been down since the last call.
  bool poll_link();
  // Closes, resets or opens the device, as what was sensed demands.
  void recover(const DetachWorkers& detach_workers, unsigned node);

  const DeviceSpec& spec() const { return spec_; }
  // Null while it is absent.
  Device* device() const { return device_.get(); }
  bool is_usable() const { return device_ && device_->is_open() && !is_stale_ && !is_gone_ && !device_->wants_reset(); }
  bool is_up() const { return has_carrier_ && is_usable(); }
  // Why it is absent, or cannot be reopened.
  const std::string& problem() const { return problem_; }
  const Device::Stats& stats() const { return stats_; }

 private:
  using Clock = std::chrono::steady_clock;

  template <class Step>
  void release_on_failure(Step step);
  void try_to_open(unsigned node);
  void retry(void (Device::*step)());

  DeviceSpec spec_;
  DeviceContext& context_;
  std::shared_ptr<const PoolSet::Reservation> reservation_;
  std::unique_ptr<Device> device_;
  Device::Stats stats_;
  std::string problem_;
  InterfaceState interface_;
  uint32_t link_changes_ = 0;
  bool has_carrier_ = false;
  bool is_stale_ = false;  // it is open and must be closed
  bool is_gone_ = false;   // it must be released
  bool was_reclaimed_by_kernel_ = false;
  std::optional<uint64_t> insertion_;  // of the card that was last opened
  Clock::time_point next_attempt_;
};

}  // namespace mldsnoop
