// Tells systemd that we are ready, reloading, alive or stopping. Outside systemd it does nothing.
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
  // Call it only while all is well.
  void feed_watchdog(Time now);

 private:
  std::optional<Duration> feeding_interval_;
  Time next_feeding_{};
};

}  // namespace mldsnoop
