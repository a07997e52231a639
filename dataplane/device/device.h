// One DPDK port, from probing to closing. A Linux interface's can be closed and opened again.
#pragma once

#include <atomic>

#include "common/address.h"
#include "dataplane/device/eal.h"
#include "dataplane/device/linux_interface.h"
#include "dataplane/device/packet_pool.h"
#include "dataplane/device/port_plan.h"

namespace mldsnoop {

// Says what is missing, where that can be told before DPDK starts.
void check_device_is_there(const DeviceSpec& spec);

class Device {
 public:
  // What stays the same while the appliance runs.
  struct Facts {
    std::string driver;
    MacAddress mac;
    std::optional<unsigned> node;
  };

  // The device's own counts, which outlast a reset.
  enum class Tally : uint8_t { missed, no_buffer, rx_errors, tx_errors, sent };

  Device(DeviceSpec spec, Eal& eal, unsigned workers);
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  ~Device() { close(); }

  void start(const PacketPool& pool);
  void close();
  void reopen();
  // A card asks for this when its physical function is reset. No worker may be using it.
  void reset();
  void request_reset() { wants_reset_ = true; }
  bool wants_reset() const { return wants_reset_; }

  const DeviceSpec& spec() const { return spec_; }
  const Facts& facts() const { return facts_; }
  const PortPlan& plan() const { return plan_; }
  // For the log, at the start.
  std::vector<std::string> warnings() const;
  // Those that hold for as long as the appliance runs.
  std::vector<std::string> shortcomings() const;
  uint16_t dpdk_port() const { return dpdk_port_; }
  bool is_open() const { return open_; }
  bool can_reopen() const { return !spec_.interface.empty() && spec_.kind != DeviceSpec::Kind::from_eal; }
  bool uses_xdp() const { return facts_.driver == "net_af_xdp"; }
  // That driver does not return its buffers when it closes, and they can be found again only in a pool of their own.
  bool needs_own_pool() const { return uses_xdp(); }
  bool driver_reports_link() const;

  // One thread collects the counts; any may read them.
  void collect_tallies();
  uint64_t tally(Tally which) const { return tallies_[static_cast<size_t>(which)].load(std::memory_order_relaxed); }

 private:
  void probe();
  void learn_facts(unsigned workers);
  void configure();
  void adopt_interface();
  void check(int result, const char* step) const;

  DeviceSpec spec_;
  Eal& eal_;
  Facts facts_;
  PortPlan plan_;
  const PacketPool* pool_ = nullptr;
  uint16_t dpdk_port_ = 0;
  bool open_ = false;
  Descriptor promiscuous_;
  std::vector<int> packet_sockets_;
  std::atomic<bool> wants_reset_{false};
  std::atomic<bool> refuses_promiscuous_{false};
  std::array<std::atomic<uint64_t>, 5> tallies_{};
  std::array<uint64_t, 5> last_readings_{};
};

}  // namespace mldsnoop
