#include "dataplane/device/linux_interface.h"

#include <linux/filter.h>
#include <linux/if.h>
#include <linux/if_packet.h>
#include <linux/rtnetlink.h>
#include <sys/socket.h>

#include <array>
#include <filesystem>

#include "common/bytes.h"

namespace mldsnoop {
namespace {

template <class Visit>
void for_each_attribute(Bytes attributes, Visit visit) {
  while (attributes.size() >= sizeof(rtattr)) {
    const auto header = load<rtattr>(attributes.data());
    if (header.rta_len < sizeof header || header.rta_len > attributes.size()) return;
    visit(header.rta_type & ~NLA_F_NESTED, attributes.subspan(sizeof header, header.rta_len - sizeof header));
    attributes = attributes.subspan(std::min<size_t>(attributes.size(), RTA_ALIGN(header.rta_len)));
  }
}

InterfaceState read_link(Bytes message) {
  const auto link = load<ifinfomsg>(message.data());
  InterfaceState state{.index = link.ifi_index,
                       .enabled = (link.ifi_flags & IFF_UP) != 0,
                       .carrier = (link.ifi_flags & IFF_LOWER_UP) != 0};
  for_each_attribute(message.subspan(sizeof link), [&](unsigned type, Bytes value) {
    if (type == IFLA_MTU) state.mtu = load<uint32_t>(value.data());
    if (type == IFLA_CARRIER_CHANGES) state.carrier_changes = load<uint32_t>(value.data());
    if (type == IFLA_LINK) state.peer_index = load<int32_t>(value.data());
    if (type == IFLA_LINK_NETNSID) state.peer_elsewhere = true;
    if (type == IFLA_MASTER) state.enslaved = true;
    if (type != IFLA_LINKINFO) return;
    for_each_attribute(value, [&](unsigned inner, Bytes kind) {
      if (inner == IFLA_INFO_KIND)
        state.is_veth = std::string_view(reinterpret_cast<const char*>(kind.data())) == "veth";
    });
  });
  return state;
}

}  // namespace

std::optional<InterfaceState> query_interface(const std::string& name) {
  struct Request {
    nlmsghdr header{sizeof(Request), RTM_GETLINK, NLM_F_REQUEST, 1, 0};
    ifinfomsg link{};
    rtattr attribute{sizeof(rtattr) + IFNAMSIZ, IFLA_IFNAME};
    std::array<char, IFNAMSIZ> name{};
  } request;
  if (name.size() >= request.name.size()) return std::nullopt;
  name.copy(request.name.data(), name.size());

  const Descriptor route(socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE));
  if (send(route.get(), &request, sizeof request, 0) < 0) return std::nullopt;
  std::array<uint8_t, 16384> reply;
  const ssize_t size = recv(route.get(), reply.data(), reply.size(), 0);
  if (size < static_cast<ssize_t>(sizeof(nlmsghdr) + sizeof(ifinfomsg))) return std::nullopt;
  if (load<nlmsghdr>(reply.data()).nlmsg_type != RTM_NEWLINK) return std::nullopt;
  return read_link(Bytes(reply).first(size).subspan(sizeof(nlmsghdr)));
}

Descriptor hold_promiscuous(int index) {
  Descriptor holder(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0));
  const packet_mreq membership{index, PACKET_MR_PROMISC, 0, {}};
  if (!holder || setsockopt(holder.get(), SOL_PACKET, PACKET_ADD_MEMBERSHIP, &membership, sizeof membership) != 0)
    return {};
  return holder;
}

std::vector<int> packet_sockets_on(int index) {
  std::vector<int> sockets;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", ignored)) {
    const int fd = std::stoi(entry.path().filename());
    sockaddr_ll address{};
    socklen_t size = sizeof address;
    if (getsockname(fd, reinterpret_cast<sockaddr*>(&address), &size) == 0 && address.sll_family == AF_PACKET &&
        address.sll_ifindex == index) {
      sockets.push_back(fd);
    }
  }
  return sockets;
}

// A filter, because PACKET_IGNORE_OUTGOING has no effect on a socket in a fanout group, as the driver's are.
bool ignore_outgoing_frames(int packet_socket) {
  std::array<sock_filter, 4> code{{
      {BPF_LD | BPF_B | BPF_ABS, 0, 0, static_cast<uint32_t>(SKF_AD_OFF + SKF_AD_PKTTYPE)},
      {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, PACKET_OUTGOING},
      {BPF_RET | BPF_K, 0, 0, 0},
      {BPF_RET | BPF_K, 0, 0, UINT32_MAX},
  }};
  const sock_fprog program{code.size(), code.data()};
  return setsockopt(packet_socket, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program) == 0;
}

uint64_t take_ring_drops(int packet_socket) {
  tpacket_stats stats{};
  socklen_t size = sizeof stats;
  return getsockopt(packet_socket, SOL_PACKET, PACKET_STATISTICS, &stats, &size) == 0 ? stats.tp_drops : 0;
}

}  // namespace mldsnoop
