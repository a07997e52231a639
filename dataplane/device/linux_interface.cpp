#include "dataplane/device/linux_interface.h"

#include <arpa/inet.h>
#include <linux/if.h>
#include <linux/rtnetlink.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>

#include "common/bytes.h"
#include "common/descriptor.h"
#include "common/errors.h"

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

// Requests a netlink dump, and calls `visit` with the body of each message.
template <class Visit>
void list_from_kernel(uint16_t type, Visit visit) {
  struct Request {
    nlmsghdr header;
    rtmsg every_family;
  } const request{{sizeof(Request), type, NLM_F_REQUEST | NLM_F_DUMP, 1, 0}, {}};
  const Descriptor route(socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE));
  Buffer reply(65536);
  for (ssize_t size = send(route.get(), &request, sizeof request, 0); size > 0;) {
    size = recv(route.get(), reply.data(), reply.size(), 0);
    for (Bytes rest = Bytes(reply).first(std::max<ssize_t>(size, 0)); rest.size() >= sizeof(nlmsghdr);) {
      const auto header = load<nlmsghdr>(rest.data());
      if (header.nlmsg_type == NLMSG_DONE) return;
      if (header.nlmsg_type == NLMSG_ERROR) throw Failure("the kernel refuses to list its addresses and routes");
      visit(rest.subspan(sizeof header, header.nlmsg_len - sizeof header));
      rest = rest.subspan(std::min<size_t>(rest.size(), NLMSG_ALIGN(header.nlmsg_len)));
    }
  }
  throw Failure("cannot list the machine's addresses and routes: " + error_text());
}

std::string address_text(int family, Bytes address) {
  std::array<char, INET6_ADDRSTRLEN> text{};
  return inet_ntop(family, address.data(), text.data(), text.size()) != nullptr ? text.data() : "?";
}

std::optional<std::string> address_on(int index) {
  std::optional<std::string> found;
  list_from_kernel(RTM_GETADDR, [&](Bytes body) {
    const auto address = load<ifaddrmsg>(body.data());
    if (static_cast<int>(address.ifa_index) != index ||
        (address.ifa_family == AF_INET6 && address.ifa_scope == RT_SCOPE_LINK))
      return;
    for_each_attribute(body.subspan(sizeof address), [&](unsigned type, Bytes value) {
      if (type == IFA_ADDRESS) found = "the address " + address_text(address.ifa_family, value);
    });
  });
  return found;
}

bool has_hop_by(int index, Bytes hops) {
  while (hops.size() >= sizeof(rtnexthop)) {
    const auto hop = load<rtnexthop>(hops.data());
    if (hop.rtnh_ifindex == index) return true;
    hops = hops.subspan(std::clamp<size_t>(RTNH_ALIGN(hop.rtnh_len), sizeof hop, hops.size()));
  }
  return false;
}

std::optional<std::string> route_by(int index) {
  std::optional<std::string> found;
  list_from_kernel(RTM_GETROUTE, [&](Bytes body) {
    const auto route = load<rtmsg>(body.data());
    if (route.rtm_type != RTN_UNICAST || route.rtm_protocol == RTPROT_KERNEL) return;
    bool uses_it = false;
    std::string destination = "the default route";
    for_each_attribute(body.subspan(sizeof route), [&](unsigned type, Bytes value) {
      uses_it |= (type == RTA_OIF && load<int32_t>(value.data()) == index) ||
                 (type == RTA_MULTIPATH && has_hop_by(index, value));
      if (type == RTA_DST) destination = "a route to " + address_text(route.rtm_family, value);
    });
    if (uses_it) found = destination;
  });
  return found;
}

}  // namespace

std::optional<std::string> interface_use(const std::string& name) {
  const auto state = query_interface(name);
  if (!state) return std::nullopt;
  const auto address = address_on(state->index);
  return address ? address : route_by(state->index);
}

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

}  // namespace mldsnoop
