#include "dataplane/device/fanout.h"

#include <linux/if_packet.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace mldsnoop {
namespace {

thread_local OwnFanoutGroup* group_being_probed = nullptr;

int kernel_setsockopt(int socket, int level, int name, const void* value, socklen_t size) {
  return static_cast<int>(syscall(SYS_setsockopt, socket, level, name, value, size));
}

}  // namespace

OwnFanoutGroup::OwnFanoutGroup() { group_being_probed = this; }

OwnFanoutGroup::~OwnFanoutGroup() { group_being_probed = nullptr; }

int OwnFanoutGroup::join(int socket) {
  // Without the driver's PACKET_FANOUT_FLAG_DEFRAG, which would merge IPv4 fragments into frames too long to forward.
  constexpr int kMode = PACKET_FANOUT_HASH | PACKET_FANOUT_FLAG_ROLLOVER;
  sockaddr_ll address{};
  socklen_t size = sizeof address;
  if (getsockname(socket, reinterpret_cast<sockaddr*>(&address), &size) != 0) return -1;
  // The kernel chooses a free number for an interface's first socket.
  const auto known = ids_.find(address.sll_ifindex);
  int option = known != ids_.end() ? kMode << 16 | known->second : (kMode | PACKET_FANOUT_FLAG_UNIQUEID) << 16;
  size = sizeof option;
  if (kernel_setsockopt(socket, SOL_PACKET, PACKET_FANOUT, &option, size) != 0 ||
      getsockopt(socket, SOL_PACKET, PACKET_FANOUT, &option, &size) != 0)
    return -1;
  ids_[address.sll_ifindex] = option & 0xffff;
  return 0;
}

}  // namespace mldsnoop

// The driver has no argument for the group, so the program's own setsockopt takes the place of the C library's.
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): the library's names are reserved
extern "C" [[gnu::used, gnu::visibility("default")]] int setsockopt(int socket, int level, int name, const void* value,
                                                                    socklen_t size) noexcept {
  if (level == SOL_PACKET && name == PACKET_FANOUT && mldsnoop::group_being_probed != nullptr)
    return mldsnoop::group_being_probed->join(socket);
  return mldsnoop::kernel_setsockopt(socket, level, name, value, size);
}
