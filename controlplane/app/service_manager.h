// Tells systemd that the daemon is ready, reloading, alive or stopping (the sd_notify protocol). Appliance calls it on
// the control thread. Outside systemd it does nothing.
#pragma once

#include <optional>

#include "common/time.h"

namespace mldsnoop {

class ServiceManager {
 public:
  ServiceManager();

  static void ready();
  static void reloading();
  static void stopping();
  // Call this only while no worker is stalled, so that systemd restarts a daemon that has hung.
  void feed_watchdog(Time now);

 private:
  std::optional<Duration> feeding_interval_;
  Time next_feeding_{};
};

}  // namespace mldsnoop
