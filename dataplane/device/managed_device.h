// Keeps one device working: opens it when it appears, closes it while its link is dead, resets it on request, and
// releases it when it is removed. PortBackend has one for each device, and calls it on the supervisor's thread.
#pragma once

#include <chrono>

#include "dataplane/device/pool_set.h"

namespace mldsnoop {

// What all devices share and need in order to be opened. DeviceSet owns it.
struct DeviceContext {
  Eal& eal;
  unsigned workers;
  bool takes_cards;  // whether to rebind cards from their kernel drivers, as --prepare does
  bool allow_no_iommu;
  std::optional<PoolSet> pools{};
};

class ManagedDevice {
 public:
  // Stops workers from using the device. Returns false if one may still be using it.
  using DetachWorkers = std::function<bool()>;

  ManagedDevice(DeviceSpec spec, DeviceContext& context) : spec_(std::move(spec)), context_(context) {}

  // Opening takes these two steps. If either throws, the device is absent.
  void probe();
  void start(unsigned node);
  // Closes the device, which no worker may be using. `recover` opens it again when it can.
  void release(std::string why);

  // Reads the link state and the counters. Returns whether the link has been down since the last call.
  bool poll_link();
  // Closes, resets or opens the device, according to what `poll_link` found.
  void recover(const DetachWorkers& detach_workers, unsigned node);

  const DeviceSpec& spec() const { return spec_; }
  // Null while the device is absent.
  Device* device() const { return device_.get(); }
  bool is_usable() const { return device_ && device_->is_open() && !is_stale_ && !is_gone_ && !device_->wants_reset(); }
  bool is_up() const { return has_carrier_ && is_usable(); }
  // Why the device is absent or cannot be reopened; empty if all is well.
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
  bool is_stale_ = false;  // its ring holds frames from before a link loss, so it must be reopened
  bool is_gone_ = false;   // the device was removed, and must be released
  bool was_reclaimed_by_kernel_ = false;
  std::optional<uint64_t> insertion_;  // PciCard::insertion() when the card was last opened
  Clock::time_point next_attempt_;
};

}  // namespace mldsnoop
