// From the ports' settings to what their devices must be.
#pragma once

#include "controlplane/config/config.h"
#include "dataplane/device/device_spec.h"

namespace mldsnoop {

// In the order of the ports. Throws UsageError if there are none, or one has no device or another's.
std::vector<DeviceSpec> device_specs(const Config& config, const std::vector<std::string>& eal_arguments,
                                     bool all_are_optional);

}  // namespace mldsnoop
