#include "controlplane/app/preparation.h"

#include <fmt/core.h>

#include "common/errors.h"
#include "dataplane/device/eal_arguments.h"
#include "dataplane/device/huge_pages.h"
#include "dataplane/device/pci_card.h"

namespace mldsnoop {
namespace {

// Failures of an optional port are ignored here; the daemon reports them when it runs.
template <class Step>
void for_each_card(const std::vector<DeviceSpec>& ports, Step step) {
  for (const DeviceSpec& port : ports) {
    for (const DeviceSpec& device : port.devices()) {
      try {
        if (device.kind == DeviceSpec::Kind::pci) step(device, PciCard(device.name));
      } catch (const Failure& failure) {
        if (!port.request.is_optional) throw Failure(device.port_message(failure.what()));
      }
    }
  }
}

}  // namespace

void prepare_machine(const std::vector<DeviceSpec>& devices, const ApplianceSettings& settings) {
  bool has_cards = false;
  for_each_card(devices, [&](const DeviceSpec&, const PciCard& card) {
    has_cards = true;
    card.driver_to_bind(settings.allow_no_iommu);
  });
  if (!has_cards) return;
  PciCard::load_drivers(settings.allow_no_iommu);
  reserve_huge_megabytes(megabytes_needed(devices, settings.workers));
  for_each_card(devices, [&](const DeviceSpec& device, const PciCard& card) {
    const auto driver = card.driver_to_bind(settings.allow_no_iommu);
    if (!driver) return;
    card.bind(*driver);
    fmt::print(stderr, "mldsnoopd: {}\n", device.port_message(fmt::format("bound {} to {}", device.name, *driver)));
  });
}

}  // namespace mldsnoop
