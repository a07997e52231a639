#include "dataplane/device/driver_sockets.h"

#include <linux/filter.h>
#include <linux/if_packet.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <bit>
#include <filesystem>
#include <fstream>
#include <string>

namespace mldsnoop {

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

std::set<int> xdp_descriptors() {
  std::set<int> found;
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", ignored)) {
    const int fd = std::stoi(entry.path().filename());
    int domain = 0;
    socklen_t size = sizeof domain;
    getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &domain, &size);
    if (domain == AF_XDP || std::filesystem::read_symlink(entry, ignored).string().starts_with("anon_inode:bpf-"))
      found.insert(fd);
  }
  return found;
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

void touch_rings(int packet_socket) {
  struct stat facts{};
  if (fstat(packet_socket, &facts) != 0) return;
  std::ifstream maps("/proc/self/maps");
  for (std::string line; std::getline(maps, line);) {
    if (!line.ends_with("socket:[" + std::to_string(facts.st_ino) + "]")) continue;
    const uintptr_t end = std::stoul(line.substr(line.find('-') + 1), nullptr, 16);
    // An atomic OR with zero faults the page in without disturbing what the kernel may be writing there.
    for (uintptr_t page = std::stoul(line, nullptr, 16); page < end; page += getpagesize())
      std::atomic_ref(*std::bit_cast<uint32_t*>(page)).fetch_or(0);
  }
}

uint64_t take_ring_drops(int packet_socket) {
  tpacket_stats stats{};
  socklen_t size = sizeof stats;
  return getsockopt(packet_socket, SOL_PACKET, PACKET_STATISTICS, &stats, &size) == 0 ? stats.tp_drops : 0;
}

}  // namespace mldsnoop
