// One DPDK ethdev, from probing to closing; a Linux interface's can be closed and reopened. ManagedDevice owns it and
// calls it on the supervisor's thread. Workers call only `transmit` and the constant accessors.
#pragma once

#include <atomic>
#include <memory>

#include "common/address.h"
#include "common/traffic_class.h"
#include "dataplane/device/eal.h"
#include "dataplane/device/linux_interface.h"
#include "dataplane/device/packet_pool.h"
#include "dataplane/device/packet_sender.h"
#include "dataplane/device/port_plan.h"

namespace mldsnoop {

class VhostRelay;

// Checks without DPDK that the device exists and may be opened. Throws Failure with what is missing.
void check_device_is_there(const DeviceSpec& spec);

class Device {
 public:
  // Properties that do not change while the device is present.
  struct Facts {
    std::string driver;
    MacAddress mac;
    std::optional<unsigned> node;
  };

  // The counters that the driver or the kernel keeps.
  struct Stats {
    uint64_t missed = 0;
    uint64_t no_buffer = 0;
    uint64_t rx_errors = 0;
    uint64_t tx_errors = 0;
    uint64_t sent = 0;

    void operator+=(const Stats& more) {
      *this = {missed + more.missed, no_buffer + more.no_buffer, rx_errors + more.rx_errors, tx_errors + more.tx_errors,
               sent + more.sent};
    }
  };

  Device(DeviceSpec spec, Eal& eal, unsigned workers);
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  ~Device();

  void start(const PacketPool& pool);
  void close();
  void reopen();
  // Resets the card, as a virtual function must when its physical function is reset. No worker may be using it.
  void reset();
  void request_reset() { wants_reset_ = true; }
  bool wants_reset() const { return wants_reset_; }
  // Called on a DPDK thread when the kernel is about to unplug or unbind the card.
  void request_release() { wants_release_ = true; }
  bool wants_release() const { return wants_release_; }
  // Link changes are counted, because a vhost guest can disconnect and return between two polls of its link.
  void note_link_change() { ++link_changes_; }
  uint32_t link_changes() const { return link_changes_; }

  const DeviceSpec& spec() const { return spec_; }
  const Facts& facts() const { return facts_; }
  const PortPlan& plan() const { return plan_; }
  // Warnings to log when the device is opened.
  std::vector<std::string> warnings() const;
  // The warnings that stay true while the device is present, for `diagnose`.
  std::vector<std::string> shortcomings() const;
  uint16_t dpdk_port() const { return dpdk_port_; }
  bool is_open() const { return open_; }
  bool uses_xdp() const { return facts_.driver == "net_af_xdp"; }
  // The AF_XDP driver leaks its buffers when it closes, and they can be reclaimed only from a pool of their own.
  bool needs_own_pool() const { return uses_xdp(); }
  bool driver_reports_link() const;
  // In bits a second. It is kUnlimitedRate unless the device is a physical card that knows its speed.
  uint64_t link_speed() const;
  // Why a vhost port has no guest. Empty if it has one, or if none has tried to connect.
  std::string guest_problem() const;

  // Called by workers. Like rte_eth_tx_burst, it never blocks and returns how many of the first frames it took.
  unsigned transmit(unsigned queue, rte_mbuf** frames, unsigned count) const;

  // Adds to `totals` what the device has counted since the last call.
  void collect_stats(Stats& totals);

 private:
  void probe();
  void listen_to_events(bool on);
  void learn_facts(unsigned workers);
  void configure();
  void close_xdp_leftovers();
  void adopt_interface();
  void prepare_to_send(int interface_index);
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
  std::vector<std::unique_ptr<PacketSender>> senders_;  // by transmit queue
  std::vector<int> xdp_descriptors_;
  std::vector<int> xdp_sockets_;  // by queue
  std::unique_ptr<VhostRelay> relay_;
  std::atomic<bool> wants_reset_{false};
  std::atomic<bool> wants_release_{false};
  std::atomic<uint32_t> link_changes_{0};
  bool refuses_promiscuous_ = false;
  Stats last_readings_;
};

}  // namespace mldsnoop
