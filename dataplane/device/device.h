// One DPDK port, from probing to closing. A Linux interface's can be closed and opened again.
#pragma once

#include <atomic>

#include "common/address.h"
#include "dataplane/device/eal.h"
#include "dataplane/device/linux_interface.h"
#include "dataplane/device/packet_pool.h"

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
    unsigned rx_queues = 1;
    unsigned tx_queues = 1;
    uint64_t rss = 0;
    bool does_dma = false;
  };

  Device(DeviceSpec spec, Eal& eal, unsigned workers);
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  ~Device() { close(); }

  void start(const PacketPool& pool);
  void close();
  void reopen();

  const DeviceSpec& spec() const { return spec_; }
  const Facts& facts() const { return facts_; }
  std::vector<std::string> warnings() const;
  uint16_t dpdk_port() const { return dpdk_port_; }
  bool is_open() const { return open_; }
  bool can_reopen() const { return !spec_.interface.empty() && spec_.kind != DeviceSpec::Kind::from_eal; }
  bool uses_xdp() const { return facts_.driver == "net_af_xdp"; }
  // That driver does not return its buffers when it closes, and they can be found again only in a pool of their own.
  bool needs_own_pool() const { return uses_xdp(); }
  bool driver_reports_link() const;

  // One thread collects the device's own losses; any may read them.
  void collect_losses();
  uint64_t missed() const { return missed_.load(std::memory_order_relaxed); }
  uint64_t no_buffer() const { return no_buffer_.load(std::memory_order_relaxed); }

 private:
  void probe();
  void learn_facts(unsigned workers);
  void configure();
  void adopt_interface();
  void check(int result, const char* step) const;

  DeviceSpec spec_;
  Eal& eal_;
  Facts facts_;
  const PacketPool* pool_ = nullptr;
  uint16_t dpdk_port_ = 0;
  bool open_ = false;
  Descriptor promiscuous_;
  std::vector<int> packet_sockets_;
  std::atomic<uint64_t> missed_{0};
  std::atomic<uint64_t> no_buffer_{0};
};

}  // namespace mldsnoop
