#include <fcntl.h>
#include <fmt/core.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <thread>

#include "common/descriptor.h"
#include "dataplane/device/linux_interface.h"

namespace mldsnoop {
namespace {

template <class Command>
Command ask_ethtool(const std::string& name, uint32_t number) {
  Command command{};
  command.cmd = number;
  ifreq request{};
  name.copy(request.ifr_name, IFNAMSIZ - 1);
  request.ifr_data = reinterpret_cast<char*>(&command);
  const Descriptor any_socket(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  return ioctl(any_socket.get(), SIOCETHTOOL, &request) == 0 ? command : Command{};
}

uint32_t ethtool_value_of(const std::string& name, uint32_t number) {
  return ask_ethtool<ethtool_value>(name, number).data;
}

struct Peer {
  std::string prefix;  // the command prefix that enters the peer's namespace
  std::string name;
  bool offloads_checksums;
};

std::optional<Peer> peer_in_this_namespace(const InterfaceState& ours, const std::string& prefix) {
  std::array<char, IF_NAMESIZE> name{};
  if (if_indextoname(ours.peer_index, name.data()) == nullptr) return std::nullopt;
  const auto state = query_interface(name.data());
  if (!state || !state->is_veth || state->peer_index != ours.index || state->peer_elsewhere != ours.peer_elsewhere)
    return {};
  return Peer{prefix, name.data(), ethtool_value_of(name.data(), ETHTOOL_GTXCSUM) != 0};
}

// Indexes are not unique across namespaces, so every named namespace may offer a candidate.
std::vector<Peer> find_peers(const InterfaceState& ours) {
  std::vector<Peer> peers;
  const auto look = [&](const std::string& prefix) {
    if (auto peer = peer_in_this_namespace(ours, prefix)) peers.push_back(std::move(*peer));
  };
  if (!ours.peer_elsewhere) {
    look("");
    return peers;
  }
  // A temporary thread enters the namespaces, so that the caller stays in its own.
  std::thread([&] {
    std::error_code ignored;
    for (const auto& entry : std::filesystem::directory_iterator("/run/netns", ignored)) {
      if (std::filesystem::equivalent(entry.path(), "/proc/self/ns/net", ignored)) continue;
      const Descriptor space(open(entry.path().c_str(), O_RDONLY | O_CLOEXEC));
      if (setns(space.get(), CLONE_NEWNET) == 0) look("ip netns exec " + entry.path().filename().string() + " ");
    }
  }).join();
  return peers;
}

std::optional<std::string> veth_warning(const std::string& name, const InterfaceState& state) {
  constexpr std::string_view kHarm = "UDP and TCP from it arrive with unfinished checksums, and sockets drop them";
  const std::vector<Peer> peers = find_peers(state);
  if (peers.size() == 1 && peers[0].offloads_checksums) {
    return fmt::format("the peer of {} offloads checksums, so {}; run: {}ethtool -K {} tx off", name, kHarm,
                       peers[0].prefix, peers[0].name);
  }
  if (!peers.empty() && std::none_of(peers.begin(), peers.end(), [](const Peer& p) { return p.offloads_checksums; }))
    return {};
  return fmt::format("if the veth peer of {} offloads checksums, {}; run there: ethtool -K PEER tx off", name, kHarm);
}

}  // namespace

std::vector<std::string> interface_warnings(const std::string& name, unsigned mtu, bool uses_xdp) {
  std::vector<std::string> warnings;
  const auto state = query_interface(name);
  if (!state) return warnings;
  if (!state->enabled) warnings.push_back(fmt::format("{0} is down; run: ip link set dev {0} up", name));
  if (state->mtu != mtu) {
    warnings.push_back(
        fmt::format("{0} has an MTU of {1} but the port's mtu is {2}, so longer frames are dropped; "
                    "change the mtu setting, or run: ip link set dev {0} mtu {2}",
                    name, state->mtu, mtu));
  }
  if (state->enslaved) {
    warnings.push_back(
        fmt::format("{0} belongs to a bridge or bond, which forwards too; run: ip link set dev {0} nomaster", name));
  }
  if (!uses_xdp &&
      (ethtool_value_of(name, ETHTOOL_GGRO) != 0 || (ethtool_value_of(name, ETHTOOL_GFLAGS) & ETH_FLAG_LRO) != 0)) {
    warnings.push_back(
        fmt::format("{0} merges received frames into oversize ones; run: ethtool -K {0} gro off lro off", name));
  }
  const auto channels = ask_ethtool<ethtool_channels>(name, ETHTOOL_GCHANNELS);
  if (uses_xdp && channels.combined_count + channels.rx_count > 1) {
    warnings.push_back(
        fmt::format("{0} has several receive queues and AF_XDP reads only those it is given; add "
                    ",queue_count=N to the device, or run: ethtool -L {0} combined 1",
                    name));
  }
  if (const auto warning = state->is_veth ? veth_warning(name, *state) : std::nullopt) warnings.push_back(*warning);
  return warnings;
}

}  // namespace mldsnoop
