// What the simulated operator does to each setting. A test holds the list to the product's table of settings, so that
// a new key cannot be left out.
#pragma once

#include <string_view>
#include <vector>

namespace mldsnoop::simulation {

struct SettingChange {
  enum class Cost : uint8_t {
    nothing,        // no listener may miss a frame
    outage,         // it forbids what some listener wants, until the configuration is reloaded
    tried_apart,    // a fault of its own changes it, or the site chooses it
    not_simulated,  // it concerns devices or the process, or cannot change while the appliance runs
  };

  std::string_view key;
  Cost cost;
  std::vector<std::string_view> values{};
};

// Keys that start with igmp- and otherwise follow a twin are tried with their twin's values.
const std::vector<SettingChange>& setting_changes();

}  // namespace mldsnoop::simulation
