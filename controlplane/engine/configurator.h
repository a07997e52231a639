// Changes the running settings as one transaction, and returns to earlier ones. The console calls it, on the control
// thread; devices open and close on the supervisor's, so a change may finish later.
#pragma once

#include <deque>

#include "controlplane/engine/engine.h"
#include "controlplane/engine/platform.h"
#include "controlplane/engine/rollback_steps.h"

namespace mldsnoop {

class Configurator {
 public:
  // Reports the end of a change. It is called exactly once, possibly later, with null or with a UsageError or Failure.
  using Finish = std::function<void(const std::exception_ptr& failure)>;

  // `on_attach` is told of each port number that a change has given to a new port.
  Configurator(Engine& engine, Platform& platform, std::function<void(PortId)> on_attach)
      : engine_(engine), platform_(platform), on_attach_(std::move(on_attach)) {}

  // Makes `config` the running configuration, whole or not at all. A fault that is found at once is thrown, and then
  // `finish` is not called.
  void apply(Config config, bool may_wait_for_devices, const Finish& finish);
  // No other change may begin while devices are opening or closing for one.
  bool is_busy() const { return is_changing_ports_; }

  // Remembers the running settings, to return to them at `due`. A second call moves the deadline, but keeps the
  // settings that the first call remembered.
  void arm_rollback(Time due);
  bool is_rollback_armed() const { return armed_.has_value(); }
  Time rollback_due() const { return armed_ ? armed_->due : kNever; }
  void cancel_rollback() { armed_.reset(); }
  // Returns to the remembered settings as far as possible. What cannot be restored is reported to `finish`, and by
  // `diagnose` until it has been put right.
  void roll_back(Finish finish);
  // Ends the findings about an incomplete rollback, as the operator has since saved or reloaded the settings as a
  // whole.
  void forget_unrestored();

 private:
  struct Armed {
    Time due;
    Config config;
    bool was_forwarding;
  };

  struct FailedStep {
    RollbackStep step;
    std::string cause;
  };

  // A rollback that could not be done whole. A step may need a later one, so failed steps get another round for as
  // long as any succeeds.
  struct Restoration {
    std::deque<RollbackStep> waiting;
    Finish finish;
    std::vector<FailedStep> failed{};
    bool has_progressed = false;
  };

  // Returns whether the change is in force already. If not, `finish` is called later.
  bool begin(Config config, bool may_wait_for_devices, const Finish& finish);
  void commit(Config config, Settings settings, PortSet opening);
  // Like `apply`, but every failure goes to `finish`.
  void attempt(const std::function<Config()>& make, const Finish& finish);
  void take_next_step(const std::shared_ptr<Restoration>& restoration);
  void conclude(Restoration& restoration);
  void review_unrestored();

  Engine& engine_;
  Platform& platform_;
  std::function<void(PortId)> on_attach_;
  bool is_changing_ports_ = false;
  std::optional<Armed> armed_;
  std::vector<FailedStep> unrestored_;
};

// The message of a failure that Configurator::Finish was given.
std::string message_of(const std::exception_ptr& failure);

}  // namespace mldsnoop
