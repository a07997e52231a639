#include "controlplane/app/device_specs.h"

#include <fmt/core.h>

#include "common/errors.h"

namespace mldsnoop {

std::vector<DeviceSpec> device_specs(const Config& config, const std::vector<std::string>& eal_arguments,
                                     bool all_are_optional) {
  // RTE_MAX_ETHPORTS in DPDK's default build.
  constexpr size_t kMostDevices = 32;
  const Settings settings = config.resolve();
  std::vector<DeviceRequest> requests;
  for (const PortId id : settings.existing_ports()) {
    const PortSettings& port = settings.ports[id];
    if (port.device.empty())
      throw UsageError(fmt::format("port {0} has no device; set port.{0}.device, or use --port {0}=DEVICE", port.name));
    requests.push_back({port.name, port.device, port.mtu.value_or(kStandardMtu), port.queues, port.bond_mode,
                        port.optional || all_are_optional,
                        config.origin_of({&find_setting("device"), {}, port.name}).value_or(""), port.socket_group,
                        port.socket_mode});
  }
  if (requests.empty())
    throw UsageError("there are no ports; add some with --port NAME=DEVICE or under [port.NAME] in --config FILE");
  if (requests.size() > kMostDevices)
    throw UsageError(fmt::format("too many ports; the appliance's limit is {}", kMostDevices));
  return resolve_devices(requests, eal_arguments);
}

}  // namespace mldsnoop
