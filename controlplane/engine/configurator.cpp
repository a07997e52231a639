#include "controlplane/engine/configurator.h"

#include <fmt/core.h>

#include "common/errors.h"
#include "common/invariant.h"
#include "common/text.h"
#include "controlplane/engine/memory_check.h"

namespace mldsnoop {
namespace {

constexpr const char* kNoMemoryForChange = "there is not enough memory for this change, so nothing has changed";

template <class Action>
auto refusing_without_memory(const Action& action) {
  try {
    return action();
  } catch (const std::bad_alloc&) {
    throw Failure(kNoMemoryForChange);
  }
}

}  // namespace

std::string message_of(const std::exception_ptr& failure) {
  try {
    std::rethrow_exception(failure);
  } catch (const std::exception& error) {
    return error.what();
  }
}

void Configurator::apply(Config config, bool may_wait_for_devices, const Finish& finish) {
  MLDSNOOP_ASSERT(!is_changing_ports_);
  if (begin(std::move(config), may_wait_for_devices, finish)) finish(nullptr);
}

bool Configurator::begin(Config config, bool may_wait_for_devices, const Finish& finish) {
  Settings wanted = refusing_without_memory([&] {
    config.order_ports_like(engine_.config());
    return config.resolve();
  });
  const Settings& running = engine_.settings();
  if (const Setting* key = key_needing_restart(running.appliance, wanted.appliance))
    throw UsageError("changing " + key->name + " needs a restart");
  if (wanted.existing_ports().empty()) throw UsageError("the appliance needs at least one port");
  PortSet kept;
  for (const PortId port : engine_.ports())
    kept.set(port, !effects_of_change(running.ports[port], wanted.ports[port]).has(Effect::reopen_device));
  const PortSet leaving = engine_.ports() - kept;
  const PortSet coming = wanted.existing_ports() - kept;
  if (leaving.empty() && coming.empty()) {
    commit(std::move(config), std::move(wanted), {});
    return true;
  }

  // Shared, as the supervisor copies the functions, and settings can be large.
  const auto staged = std::make_shared<std::pair<Config, Settings>>(std::move(config), std::move(wanted));
  const Platform::PortChange change{
      leaving, coming, may_wait_for_devices,
      [this, staged, coming] { commit(std::move(staged->first), std::move(staged->second), coming); },
      [this, finish](const std::exception_ptr& failure) {
        is_changing_ports_ = false;
        finish(failure);
      }};
  is_changing_ports_ =
      refusing_without_memory([&] { return platform_.begin_port_change(staged->first, staged->second, change); });
  if (is_changing_ports_) return false;
  change.commit();
  for (const PortId port : coming) engine_.plug_virtual(port);
  return true;
}

// Every step that can fail comes before the engine's commit. Of those steps only the platform's has an effect, so it is
// the last.
void Configurator::commit(Config config, Settings settings, PortSet opening) {
  const PortSet attached = settings.existing_ports() - engine_.ports();
  Engine::Prepared prepared = refusing_without_memory([&] {
    require_memory(memory_for_change(engine_.view(), settings, opening));
    Engine::Prepared made = engine_.prepare(std::move(config), std::move(settings));
    platform_.apply_settings(made.settings);
    return made;
  });
  engine_.commit(std::move(prepared));
  for (const PortId port : attached) on_attach_(port);
  review_unrestored();
}

void Configurator::arm_rollback(Time due) {
  if (!armed_) armed_ = {due, engine_.config(), engine_.view().forwarding()};
  armed_->due = due;
}

void Configurator::attempt(const std::function<Config()>& make, const Finish& finish) {
  std::exception_ptr failure;
  try {
    if (!begin(refusing_without_memory(make), true, finish)) return;
  } catch (const std::runtime_error&) {
    failure = std::current_exception();
  }
  finish(failure);
}

void Configurator::roll_back(Finish finish) {
  MLDSNOOP_ASSERT(!is_changing_ports_);
  const auto earlier = std::make_shared<const Config>(std::move(armed_.value().config));
  engine_.set_forwarding(armed_->was_forwarding);
  armed_.reset();
  forget_unrestored();
  attempt(
      [&] { return *earlier; },
      [this, earlier, finish = std::move(finish)](const std::exception_ptr& failure) {
        if (!failure) return finish(nullptr);
        take_next_step(std::make_shared<Restoration>(Restoration{rollback_steps(engine_.config(), earlier), finish}));
      });
}

void Configurator::take_next_step(const std::shared_ptr<Restoration>& restoration) {
  if (restoration->waiting.empty() && std::exchange(restoration->has_progressed, false)) {
    for (FailedStep& each : std::exchange(restoration->failed, {}))
      restoration->waiting.push_back(std::move(each.step));
  }
  if (restoration->waiting.empty()) return conclude(*restoration);
  const RollbackStep step = std::move(restoration->waiting.front());
  restoration->waiting.pop_front();
  attempt([&] { return step.applied_to(engine_.config()); },
          [this, restoration, step](const std::exception_ptr& failure) {
            if (failure) restoration->failed.push_back({step, message_of(failure)});
            restoration->has_progressed |= !failure;
            take_next_step(restoration);
          });
}

void Configurator::conclude(Restoration& restoration) {
  unrestored_ = std::move(restoration.failed);
  review_unrestored();
  std::vector<std::string> rest;
  rest.reserve(unrestored_.size());
  for (const auto& [step, cause] : unrestored_) rest.push_back(fmt::format("{} ({})", step.action, cause));
  restoration.finish(
      rest.empty() ? nullptr
                   : std::make_exception_ptr(Failure("rolled back all else, but could not " + join(rest, ", nor "))));
}

void Configurator::forget_unrestored() {
  unrestored_.clear();
  review_unrestored();
}

void Configurator::review_unrestored() {
  std::erase_if(unrestored_, [&](const FailedStep& each) { return each.step.is_done(engine_.config()); });
  std::vector<std::string> texts;
  texts.reserve(unrestored_.size());
  for (const auto& [step, cause] : unrestored_) texts.push_back(fmt::format("{}: {}", step.action, cause));
  engine_.set_unrestored(std::move(texts));
}

}  // namespace mldsnoop
