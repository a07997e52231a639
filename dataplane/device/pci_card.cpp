#include "dataplane/device/pci_card.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/capability.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <array>
#include <fstream>

#include "common/descriptor.h"
#include "common/errors.h"
#include "dataplane/device/linux_interface.h"

namespace mldsnoop {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kWithIommu = "vfio-pci";
constexpr std::string_view kWithoutIommu = "uio_pci_generic";
constexpr std::string_view kNoIommuAdvice =
    "has no IOMMU; turn it on in the firmware and boot with intel_iommu=on, or opt in to running without one "
    "(allow-no-iommu in mldsnoopd(8))";

std::vector<fs::path> entries_of(const fs::path& folder) {
  std::error_code missing;
  return {fs::directory_iterator(folder, missing), fs::directory_iterator()};
}

std::string first_word_of(const fs::path& file) {
  std::string word;
  std::ifstream(file) >> word;
  return word;
}

void write_to(const fs::path& file, const std::string& text) {
  const Descriptor attribute(open(file.c_str(), O_WRONLY | O_CLOEXEC));
  if (!attribute || write(attribute.get(), text.data(), text.size()) < 0)
    throw Failure(fmt::format("cannot write {}: {}; run as root", file.string(), error_text()));
}

void load_module(std::string name) {
  std::string program = "modprobe";
  const std::array<char*, 3> arguments{program.data(), name.data(), nullptr};
  pid_t child = 0;
  if (posix_spawnp(&child, program.c_str(), nullptr, nullptr, arguments.data(), environ) == 0)
    waitpid(child, nullptr, 0);
}

bool may_reach_physical_memory() {
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> held{};
  syscall(SYS_capget, &header, held.data());
  constexpr uint32_t kNeeded = 1U << CAP_SYS_ADMIN | 1U << CAP_SYS_RAWIO;
  return (held[0].effective & kNeeded) == kNeeded;
}

}  // namespace

PciCard::PciCard(std::string address, const fs::path& bus)
    : address_(std::move(address)), bus_(bus), folder_(bus / "devices" / address_) {}

bool PciCard::exists() const { return fs::exists(folder_); }

std::optional<uint64_t> PciCard::insertion() const {
  struct stat status{};
  return stat(folder_.c_str(), &status) == 0 ? std::optional<uint64_t>(status.st_ino) : std::nullopt;
}

bool PciCard::has_iommu() const { return fs::exists(folder_ / "iommu_group"); }

std::string PciCard::driver() const {
  std::error_code unbound;
  return fs::read_symlink(folder_ / "driver", unbound).filename();
}

// Mellanox's drivers share the card with the kernel.
bool PciCard::is_bifurcated() const { return driver() == "mlx5_core" || driver() == "mlx4_core"; }

bool PciCard::is_ready() const {
  const std::string name = driver();
  return name == kWithIommu || name == kWithoutIommu || name == "igb_uio" || is_bifurcated();
}

std::optional<std::string> PciCard::why_unusable() const {
  if (!exists()) return fmt::format("there is no PCI device {}; lspci -D lists them", address_);
  if (!is_ready() && !has_iommu()) return fmt::format("{} {}", address_, kNoIommuAdvice);
  if (!is_ready())
    return fmt::format("{} is not bound to vfio-pci; run the same command with --prepare first", address_);
  // With a bifurcated driver the kernel's interface stays, but DPDK would take its traffic.
  if (auto use = is_bifurcated() ? why_in_use() : std::nullopt) return use;
  if (const auto neighbor = driver() == kWithIommu ? busy_neighbor() : std::nullopt) {
    return fmt::format(
        "{} shares its IOMMU group with {}, which the kernel is using; make that a port too, or move the card",
        address_, *neighbor);
  }
  if (driver().find("uio") != std::string::npos && !may_reach_physical_memory()) {
    return fmt::format("{} runs without an IOMMU, which needs CAP_SYS_ADMIN and CAP_SYS_RAWIO; see mldsnoopd(8)",
                       address_);
  }
  return std::nullopt;
}

std::string PciCard::probe_advice() const {
  if (is_bifurcated())
    return "check that its librte-net package and ibverbs-providers are installed, and ib_uverbs loaded";
  const std::string advice = "run as root, and check that its driver's librte-net package is installed";
  // The device numbers of Intel's 800 series.
  const std::string model = first_word_of(folder_ / "device");
  const bool is_ice = first_word_of(folder_ / "vendor") == "0x8086" &&
                      (model.starts_with("0x159") || model.starts_with("0x189") || model.starts_with("0x124") ||
                       model.starts_with("0x579") || (model >= "0x188a" && model <= "0x188e"));
  return is_ice ? advice + "; this card also needs its DDP package, intel/ice/ddp/ice.pkg from firmware-misc-nonfree"
                : advice;
}

std::optional<std::string> PciCard::why_in_use() const {
  std::vector<fs::path> folders{folder_ / "net"};
  // A virtio card's interface belongs to a device beneath it.
  for (const fs::path& child : entries_of(folder_)) {
    if (child.filename().string().starts_with("virtio")) folders.push_back(child / "net");
  }
  const auto refusal = [&](const std::string& why) {
    return fmt::format("{} is in use and was left alone: {}", address_, why);
  };
  for (const fs::path& folder : folders) {
    if (fs::exists(folder) && entries_of(folder).empty())
      return refusal("its interface is in another network namespace");
    for (const fs::path& interface : entries_of(folder)) {
      const std::string name = interface.filename();
      if (const auto use = interface_use(name)) return refusal(fmt::format("{} has {}", name, *use));
      for (const fs::path& link : entries_of(interface)) {
        if (const std::string upper = link.filename(); upper.starts_with("upper_"))
          return refusal(fmt::format("{} carries {}", name, upper.substr(upper.find('_') + 1)));
      }
    }
  }
  return std::nullopt;
}

std::optional<std::string> PciCard::driver_to_bind(bool allow_no_iommu) const {
  if (!exists()) throw Failure(why_unusable().value_or(""));
  if (is_ready() && !is_bifurcated()) return std::nullopt;
  if (!first_word_of(folder_ / "class").starts_with("0x02")) throw Failure(address_ + " is not a network card");
  if (const auto use = why_in_use()) throw Failure(*use);
  if (is_bifurcated()) return std::nullopt;
  if (!has_iommu() && !allow_no_iommu) throw Failure(fmt::format("{} {}", address_, kNoIommuAdvice));
  return std::string(has_iommu() ? kWithIommu : kWithoutIommu);
}

void PciCard::load_drivers(bool allow_no_iommu) {
  load_module(std::string(kWithIommu));
  if (allow_no_iommu) load_module(std::string(kWithoutIommu));
}

void PciCard::bind(const std::string& new_driver) const {
  if (!fs::exists(bus_ / "drivers" / new_driver)) load_module(new_driver);
  if (!fs::exists(bus_ / "drivers" / new_driver)) throw Failure("the kernel has no module " + new_driver);
  write_to(folder_ / "driver_override", new_driver);
  if (!driver().empty()) write_to(folder_ / "driver/unbind", address_);
  write_to(bus_ / "drivers_probe", address_);
  if (driver() == new_driver) return;
  // The bind failed, so give the card back to its kernel driver.
  write_to(folder_ / "driver_override", "\n");
  write_to(bus_ / "drivers_probe", address_);
  throw Failure(fmt::format("{} does not take {}; dmesg says why", new_driver, address_));
}

std::optional<std::string> PciCard::busy_neighbor() const {
  for (const fs::path& each : entries_of(folder_ / "iommu_group/devices")) {
    const std::string name = PciCard(each.filename(), bus_).driver();
    if (!name.empty() && name != kWithIommu && name != "pcieport" && name != "pci-stub")
      return fmt::format("{} ({})", each.filename().string(), name);
  }
  return std::nullopt;
}

}  // namespace mldsnoop
