// Turns the ports' settings into the DeviceSpecs that the data plane opens. mldsnoopd calls it on the control thread:
// at the start, for --prepare, and when ports change.
#pragma once

#include "controlplane/config/config.h"
#include "dataplane/device/device_spec.h"

namespace mldsnoop {

// Returns one spec for each port, in port order. Throws UsageError if there are no ports, a port has no device, or two
// ports share one.
std::vector<DeviceSpec> device_specs(const Config& config, const std::vector<std::string>& eal_arguments,
                                     bool all_are_optional);

}  // namespace mldsnoop
