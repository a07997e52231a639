// mldsnoopd --prepare: what PCI ports need of the machine after each boot, and only root can do.
#pragma once

#include "controlplane/config/settings.h"
#include "dataplane/device/device_spec.h"

namespace mldsnoop {

// Reserves huge pages and binds the cards. If any card is refused, it changes nothing. Throws Failure.
void prepare_machine(const std::vector<DeviceSpec>& devices, const ApplianceSettings& settings);

}  // namespace mldsnoop
