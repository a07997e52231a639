#include "controlplane/engine/rollback_steps.h"

#include <algorithm>

#include "controlplane/config/channel_lists.h"

namespace mldsnoop {
namespace {

using Earlier = std::shared_ptr<const Config>;

// Whether restoring this setting needs a device, a socket or memory, and so gets a step of its own. The other settings
// can fail only by contradicting each other, so they are restored together.
bool can_fail_alone(const Setting& setting) {
  return setting.scope == Scope::appliance || setting.effects.has(Effect::reopen_device) ||
         setting.effects.has(Effect::restart_if_raised);
}

// The keys whose values differ, leaving out the keys of ports that only one configuration has.
std::vector<SettingKey> differing_keys(const Config& running, const Config& earlier) {
  std::vector<SettingKey> keys;
  for (const auto& [key, value] : earlier.entries()) {
    if (running.value_of(key) != value) keys.push_back(key);
  }
  for (const auto& [key, value] : running.entries()) {
    if (!earlier.value_of(key)) keys.push_back(key);
  }
  std::erase_if(keys, [&](const SettingKey& key) {
    return key.port && !(running.find_port(*key.port) && earlier.find_port(*key.port));
  });
  return keys;
}

void copy_key(const SettingKey& key, const Config& from, Config& to) {
  const auto value = from.value_of(key);
  value ? to.set(key, *value, from.origin_of(key).value_or("")) : to.unset(key);
}

RollbackStep restoring_keys(std::string action, const std::vector<SettingKey>& keys, const Earlier& earlier) {
  return {std::move(action),
          [=](Config& config) {
            for (const SettingKey& key : keys) copy_key(key, *earlier, config);
          },
          [=](const Config& config) {
            return std::all_of(keys.begin(), keys.end(), [&](const SettingKey& key) {
              return config.value_of(key) == earlier->value_of(key) || (key.port && !config.find_port(*key.port));
            });
          }};
}

// A key that names a channel can be restored only together with that channel.
bool names_a_channel(const SettingKey& key, const Config& config) {
  return !channels_named(*key.setting, config.value_of(key).value_or("")).empty();
}

// Also restores the profiles that have no keys, since a key that is restored may name one.
RollbackStep restoring_together(const std::vector<SettingKey>& keys, const Earlier& earlier) {
  RollbackStep step = restoring_keys("restore the settings of VLANs and ports", keys, earlier);
  step.edit = [earlier, restore_keys = step.edit](Config& config) {
    restore_keys(config);
    for (const std::string& name : earlier->profile_names()) config.add_profile(name, "");
  };
  return step;
}

RollbackStep detaching(const std::string& port) {
  return {"detach port " + port, [=](Config& config) { config.remove_port(config.find_port(port).value()); },
          [=](const Config& config) { return !config.find_port(port); }};
}

RollbackStep attaching(const std::string& port, const Earlier& earlier) {
  return {"attach port " + port + " again",
          [=](Config& config) {
            config.add_port(port);
            for (const auto& [key, value] : earlier->entries()) {
              if (key.port == port) copy_key(key, *earlier, config);
            }
          },
          [=](const Config& config) { return config.find_port(port).has_value(); }};
}

}  // namespace

// Ports are detached first and attached last, so that none forwards under a mixture of settings for longer than it
// must.
std::deque<RollbackStep> rollback_steps(const Config& running, const Earlier& earlier) {
  std::deque<RollbackStep> steps;
  for (const std::string& port : running.port_names()) {
    if (!earlier->find_port(port)) steps.push_back(detaching(port));
  }
  std::vector<SettingKey> together;
  std::vector<SettingKey> alone;
  for (const SettingKey& key : differing_keys(running, *earlier)) {
    const bool is_alone =
        can_fail_alone(*key.setting) && !names_a_channel(key, running) && !names_a_channel(key, *earlier);
    (is_alone ? alone : together).push_back(key);
  }
  if (!together.empty()) steps.push_back(restoring_together(together, earlier));
  for (const SettingKey& key : alone) {
    const auto value = earlier->value_of(key);
    steps.push_back(
        restoring_keys(value ? "set " + key.text() + " back to " + *value : "unset " + key.text(), {key}, earlier));
  }
  for (const std::string& port : earlier->port_names()) {
    if (!running.find_port(port)) steps.push_back(attaching(port, earlier));
  }
  return steps;
}

}  // namespace mldsnoop
