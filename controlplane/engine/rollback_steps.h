// Splits the way back to earlier settings into steps that succeed or fail apart, so that one missing interface or busy
// TCP port does not keep the rest from being restored. The Configurator calls it, on the control thread.
#pragma once

#include <deque>

#include "controlplane/config/config.h"

namespace mldsnoop {

struct RollbackStep {
  std::string action;  // completes "could not ...", as in "attach port eth1 again"
  std::function<void(Config&)> edit;
  std::function<bool(const Config&)> is_done;

  Config applied_to(Config config) const {
    edit(config);
    return config;
  }
};

std::deque<RollbackStep> rollback_steps(const Config& running, const std::shared_ptr<const Config>& earlier);

}  // namespace mldsnoop
