// The set-up chosen for each driver, and which PCI cards may be taken.
#include <gtest/gtest.h>
#include <rte_ethdev.h>

#include <fstream>

#include "common/errors.h"
#include "dataplane/device/pci_card.h"
#include "dataplane/device/port_plan.h"

namespace mldsnoop {
namespace {

namespace fs = std::filesystem;

constexpr uint64_t kPlain = RTE_ETH_RSS_IPV4 | RTE_ETH_RSS_IPV6;
constexpr uint64_t kByTransportPorts = RTE_ETH_RSS_NONFRAG_IPV4_TCP | RTE_ETH_RSS_NONFRAG_IPV4_UDP |
                                       RTE_ETH_RSS_NONFRAG_IPV6_TCP | RTE_ETH_RSS_NONFRAG_IPV6_UDP;
constexpr uint64_t kOthers =
    RTE_ETH_RSS_FRAG_IPV4 | RTE_ETH_RSS_NONFRAG_IPV4_OTHER | RTE_ETH_RSS_FRAG_IPV6 | RTE_ETH_RSS_NONFRAG_IPV6_OTHER;

DeviceSpec port_with(unsigned mtu = 1500, std::optional<unsigned> queues = std::nullopt) {
  return resolve_devices({{"a", "3b:00.0", mtu, queues}}, {}).front();
}

// The RSS types are those that DPDK 22.11's drivers advertise, less SCTP, ESP and tunnels.
TEST(PortPlan, GivesEachWorkerAQueueWhereTheCardCanSpreadStreams) {
  struct Row {
    DriverCapabilities offer;
    unsigned rx_queues;
    unsigned tx_queues;
    uint64_t rss_types;
    bool is_virtual_function = false;
  };
  const uint64_t mlx5 = RTE_ETH_RSS_IP | RTE_ETH_RSS_UDP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_L3_SRC_ONLY;
  const std::vector<Row> rows{
      {{"net_ixgbe", true, 128, 64, kPlain | kByTransportPorts | RTE_ETH_RSS_IPV6_EX},
       4,
       4,
       kPlain | RTE_ETH_RSS_IPV6_EX},
      {{"net_ixgbe_vf", true, 2, 2, kPlain | kByTransportPorts}, 2, 1, kPlain, true},
      {{"net_i40e", true, 320, 320, kByTransportPorts | kOthers | RTE_ETH_RSS_L2_PAYLOAD},
       4,
       4,
       kByTransportPorts | kOthers},
      {{"net_ice", true, 256, 256, kPlain | kByTransportPorts | kOthers | RTE_ETH_RSS_L2_PAYLOAD},
       4,
       4,
       kPlain | kOthers},
      {{"net_iavf", true, 256, 256, kPlain | kByTransportPorts | kOthers}, 4, 4, kPlain | kOthers, true},
      {{"mlx5_pci", true, 1024, 1024, mlx5}, 4, 4, RTE_ETH_RSS_IP},
      {{"net_bnxt", true, 64, 64, kPlain | kByTransportPorts}, 4, 4, kPlain},
      {{"net_ena", true, 8, 8, kByTransportPorts}, 4, 4, kByTransportPorts, true},
      {{"net_e1000_em", true, 2, 8, 0}, 1, 1, 0},
      {{"net_vmxnet3", true, 16, 8, kPlain}, 1, 4, 0},
      {{"net_virtio", true, 2, 2, kPlain | kByTransportPorts}, 2, 2, kPlain},
      {{"net_virtio", true, 4, 4, 0}, 1, 1, 0},
      {{"net_tap", false, 16, 16, kPlain}, 1, 1, 0}};
  for (const Row& row : rows) {
    const PortPlan plan = plan_port(row.offer, port_with(), 4);
    EXPECT_EQ(std::tuple(plan.rx_queues, plan.tx_queues, plan.rss_types, plan.is_virtual_function, plan.pads),
              std::tuple(row.rx_queues, row.tx_queues, row.rss_types, row.is_virtual_function, row.offer.is_pci))
        << row.offer.driver;
    EXPECT_LE(plan.rx_buffers + plan.tx_buffers, buffers_held(port_with(), 4)) << row.offer.driver;
    EXPECT_EQ(plan_port(row.offer, port_with(), 1).rss_types, 0U) << row.offer.driver;
  }
}

TEST(PortPlan, BudgetsBothOfVmxnet3sRings) {
  const PortPlan plan = plan_port({"net_vmxnet3", true, 16, 8, kPlain}, port_with(1500, 2), 2);
  EXPECT_EQ(plan.rx_buffers, size_t{2} * 2 * plan.rx_descriptors);
}

TEST(PortPlan, BelievesOnlyACardsSpeedAndKeepsAGigabitCardsRingShort) {
  const auto plan_of = [](const char* driver, bool is_pci, uint32_t speeds) {
    const PortPlan plan = plan_port({.driver = driver, .is_pci = is_pci, .link_speeds = speeds}, port_with(), 1);
    return std::pair(plan.has_real_speed, plan.tx_descriptors);
  };
  EXPECT_EQ(plan_of("net_e1000_igb", true, RTE_ETH_LINK_SPEED_100M | RTE_ETH_LINK_SPEED_1G), std::pair(true, 128U));
  EXPECT_EQ(plan_of("net_ixgbe", true, RTE_ETH_LINK_SPEED_1G | RTE_ETH_LINK_SPEED_10G), std::pair(true, 1024U));
  EXPECT_EQ(plan_of("net_virtio", true, RTE_ETH_LINK_SPEED_1G), std::pair(false, 1024U));
  EXPECT_EQ(plan_of("net_tap", false, RTE_ETH_LINK_SPEED_1G), std::pair(false, 1024U));
}

TEST(PortPlan, KeepsToWhatTheDriverCanDo) {
  const DriverCapabilities card{"net_e1000_em", true, 2, 2, 0, 4074};
  EXPECT_THROW(plan_port(card, port_with(1500, 3), 1), UsageError);
  EXPECT_THROW(plan_port(card, port_with(9000), 1), UsageError);
  const PortPlan jumbo = plan_port(card, port_with(4000), 1);
  EXPECT_TRUE(jumbo.sets_mtu && jumbo.may_chain);
  EXPECT_EQ(plan_port({"net_tap", false, 16, 16, 0, 1504}, port_with(9000), 1).mtu, 1500U);
  EXPECT_EQ(plan_port({"net_memif", false, 1, 1, 0, 1500}, port_with(9000), 1).mtu, 9000U);
}

TEST(PortPlan, SetsTheMtuApartWhereConfiguringIgnoresIt) {
  EXPECT_TRUE(plan_port({"net_ena", true, 8, 8, 0, 9216}, port_with(9000), 1).sets_mtu_apart);
  EXPECT_FALSE(plan_port({"net_ena", true, 8, 8, 0, 9216}, port_with(), 1).sets_mtu_apart);
  EXPECT_FALSE(plan_port({"net_ixgbe", true, 8, 8, 0, 9216}, port_with(9000), 1).sets_mtu_apart);
}

// A stand-in for /sys/bus/pci with one card.
class Cards : public testing::Test {
 protected:
  Cards() {
    fs::create_directories(folder_ / "iommu_group");
    std::ofstream(folder_ / "class") << "0x020000\n";
  }
  ~Cards() override { fs::remove_all(bus_); }

  std::string verdict(const std::string& driver, bool allow_no_iommu = false) const {
    fs::remove(folder_ / "driver");
    fs::create_symlink("../../drivers/" + driver, folder_ / "driver");
    try {
      return PciCard("0000:3b:00.0", bus_).driver_to_bind(allow_no_iommu).value_or("left alone");
    } catch (const Failure& failure) {
      return failure.what();
    }
  }

  fs::path bus_ = fs::temp_directory_path() / ("mldsnoop-pci-" + std::to_string(getpid()));
  fs::path folder_ = bus_ / "devices/0000:3b:00.0";
};

TEST_F(Cards, AreBoundUnlessDpdkCanUseThemAlready) {
  EXPECT_EQ(verdict("ixgbe"), "vfio-pci");
  for (const char* driver : {"vfio-pci", "uio_pci_generic", "igb_uio", "mlx5_core"})
    EXPECT_EQ(verdict(driver), "left alone");
}

TEST_F(Cards, ThatShareTheKernelsDriverAreRefusedIfTheMachineUsesThem) {
  fs::create_directories(folder_ / "net/nonesuch0");
  EXPECT_EQ(verdict("mlx5_core"), "left alone");
  EXPECT_EQ(PciCard("0000:3b:00.0", bus_).why_unusable(), std::nullopt);
  fs::create_directories(folder_ / "net/nonesuch0/upper_bond0");
  for (const char* driver : {"mlx5_core", "mlx4_core"}) {
    const std::string refusal = "0000:3b:00.0 is in use and was left alone: nonesuch0 carries bond0";
    EXPECT_EQ(verdict(driver), refusal);
    EXPECT_EQ(PciCard("0000:3b:00.0", bus_).why_unusable(), refusal);
  }
}

TEST_F(Cards, OfIntels800SeriesAreToldToNeedTheirFirmware) {
  std::ofstream(folder_ / "vendor") << "0x8086\n";
  for (const auto& [model, needs_it] : {std::pair("0x159b", true), {"0x1572", false}, {"0x1889", false}}) {
    std::ofstream(folder_ / "device") << model << "\n";
    EXPECT_EQ(PciCard("0000:3b:00.0", bus_).probe_advice().find("DDP") != std::string::npos, needs_it) << model;
  }
}

TEST_F(Cards, NeedAnIommuOrConsent) {
  fs::remove(folder_ / "iommu_group");
  EXPECT_NE(verdict("ixgbe").find("has no IOMMU"), std::string::npos);
  EXPECT_EQ(verdict("ixgbe", true), "uio_pci_generic");
}

TEST_F(Cards, AreRefusedIfTheMachineUsesThem) {
  fs::create_directories(folder_ / "virtio0/net");
  EXPECT_NE(verdict("virtio-pci").find("another network namespace"), std::string::npos);
  fs::create_directories(folder_ / "virtio0/net/nonesuch0/upper_bond0");
  EXPECT_NE(verdict("virtio-pci").find("nonesuch0 carries bond0"), std::string::npos);
  std::ofstream(folder_ / "class") << "0x010802\n";
  EXPECT_EQ(verdict("nvme"), "0000:3b:00.0 is not a network card");
}

}  // namespace
}  // namespace mldsnoop
