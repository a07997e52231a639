#include "controlplane/app/service_manager.h"

#include <systemd/sd-daemon.h>

namespace mldsnoop {

ServiceManager::ServiceManager() {
  uint64_t microseconds = 0;
  if (sd_watchdog_enabled(0, &microseconds) > 0) feeding_interval_ = Duration(microseconds / 1000 / 4);
}

void ServiceManager::ready() { sd_notify(0, "READY=1"); }

void ServiceManager::reloading() { sd_notify(0, "RELOADING=1"); }

void ServiceManager::stopping() { sd_notify(0, "STOPPING=1"); }

void ServiceManager::feed_watchdog(Time now) {
  if (!feeding_interval_ || now < next_feeding_) return;
  next_feeding_ = now + *feeding_interval_;
  sd_notify(0, "WATCHDOG=1");
}

}  // namespace mldsnoop
