// A PCI card as sysfs shows it, and its rebinding to a driver that DPDK can use. --prepare calls it, and so does the
// code that opens devices, at the start or on the supervisor's thread.
#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace mldsnoop {

class PciCard {
 public:
  explicit PciCard(std::string address, const std::filesystem::path& bus = "/sys/bus/pci");

  bool exists() const;
  // A number that changes each time that a card is put into the slot; nothing while it is empty.
  std::optional<uint64_t> insertion() const;
  // The kernel's driver, or empty.
  std::string driver() const;
  // Whether the card is bound to a driver that DPDK can use.
  bool is_ready() const;
  // Why DPDK cannot open the card as things are, and what to do about it.
  std::optional<std::string> why_unusable() const;
  // Advice for when DPDK's probe fails although `why_unusable` found nothing.
  std::string probe_advice() const;

  // The driver to bind it to, or nothing if it is to be left alone. Throws Failure if it must not or cannot be taken.
  std::optional<std::string> driver_to_bind(bool allow_no_iommu) const;
  // Loads the kernel modules in advance, for a card that may appear after the process has lost the right to load them.
  static void load_drivers(bool allow_no_iommu);
  // Needs root. Throws Failure.
  void bind(const std::string& new_driver) const;

 private:
  bool has_iommu() const;
  bool is_bifurcated() const;
  std::optional<std::string> why_in_use() const;
  std::optional<std::string> busy_neighbor() const;

  std::string address_;
  std::filesystem::path bus_;
  std::filesystem::path folder_;
};

}  // namespace mldsnoop
