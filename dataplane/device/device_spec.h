// Parses a port's `device` setting into what DPDK needs to open it, and estimates the buffers that it will hold. The
// control thread calls it at the start and when ports change. Nothing here opens a device.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "dataplane/packet_io.h"

namespace mldsnoop {

// The settings of a port that concern its device.
struct DeviceRequest {
  std::string port;
  std::string device;
  unsigned mtu;
  std::optional<unsigned> queues;
  BondMode bond_mode = BondMode::lacp;
  bool is_optional = false;
  std::string origin{};  // where `device` was set
  // The group and mode of the socket at which a vhost: port listens.
  std::optional<std::string> socket_group{};
  std::optional<unsigned> socket_mode{};
};

// A parsed DeviceRequest.
struct DeviceSpec {
  enum class Kind : uint8_t { pci, virtual_device, from_eal, af_packet, af_xdp, vhost, bond };

  DeviceRequest request;
  Kind kind;
  std::string name;                   // as DPDK knows it
  std::string arguments;              // key=value,...
  std::string interface;              // the Linux interface behind it, if any
  std::vector<DeviceSpec> members{};  // of a bond

  // The members of a bond, or else this device alone.
  std::span<const DeviceSpec> devices() const { return kind == Kind::bond ? std::span(members) : std::span(this, 1); }
  // Whether the two cannot be open at once.
  bool clashes_with(const DeviceSpec& other) const;
  std::optional<std::string> argument(std::string_view key) const;
  // Puts the port's name in front of an error or a warning.
  std::string port_message(const std::string& what) const { return "port " + request.port + ": " + what; }
};

inline constexpr unsigned kRxDescriptors = 4096;
inline constexpr unsigned kTxDescriptors = 1024;
inline constexpr size_t kMostBondMembers = 8;
// The most queues that the vhost-user protocol allows a guest.
inline constexpr unsigned kVhostQueues = 128;

// `eal_arguments` may declare devices with --vdev, which a request then names.
std::vector<DeviceSpec> resolve_devices(const std::vector<DeviceRequest>& requests,
                                        const std::vector<std::string>& eal_arguments);

// Bytes of frame that each packet buffer holds.
unsigned buffer_size(const std::vector<DeviceSpec>& devices);

// Whether the driver copies frames in and out, and so keeps no buffers in its queues.
bool copies_frames(const DeviceSpec& device);
// The frames of a capture that a pcap device keeps in order to repeat them.
size_t looped_frames(const DeviceSpec& device);
// How many packet buffers the device may hold at once, as far as can be told before its driver is asked.
size_t buffers_held(const DeviceSpec& device, unsigned workers);

}  // namespace mldsnoop
