// mldsnoopd --prepare: the set-up that PCI ports need after each boot, which only root can do. main() calls it in place
// of running the appliance.
#pragma once

#include "controlplane/config/settings.h"
#include "dataplane/device/device_spec.h"

namespace mldsnoop {

// Reserves huge pages and binds the cards. If any card is refused, it changes nothing. Throws Failure.
void prepare_machine(const std::vector<DeviceSpec>& devices, const ApplianceSettings& settings);

}  // namespace mldsnoop
