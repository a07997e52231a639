#include "dataplane/device/packet_sender.h"

#include <linux/if_packet.h>
#include <linux/sock_diag.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>

#include "common/errors.h"
#include "dataplane/packet_io.h"

namespace mldsnoop {
namespace {

// The memory held by the socket's frames that the interface has not yet sent.
uint32_t bytes_in_kernel(int socket) {
  std::array<uint32_t, SK_MEMINFO_VARS> memory{};
  socklen_t size = sizeof memory;
  getsockopt(socket, SOL_SOCKET, SO_MEMINFO, memory.data(), &size);
  return memory[SK_MEMINFO_WMEM_ALLOC];
}

void set_send_buffer(int socket, int bytes) {
  // The kernel doubles the value given. Without CAP_NET_ADMIN it is capped at net.core.wmem_max.
  const int half = bytes / 2;
  if (setsockopt(socket, SOL_SOCKET, SO_SNDBUFFORCE, &half, sizeof half) != 0)
    setsockopt(socket, SOL_SOCKET, SO_SNDBUF, &half, sizeof half);
}

}  // namespace

// With protocol 0 the socket receives nothing.
PacketSender::PacketSender(int interface_index, bool bypasses_qdisc)
    : socket_(socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)) {
  sockaddr_ll address{};
  address.sll_family = AF_PACKET;
  address.sll_ifindex = interface_index;
  const int bypass = bypasses_qdisc ? 1 : 0;
  if (!socket_ || bind(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
      setsockopt(socket_.get(), SOL_PACKET, PACKET_QDISC_BYPASS, &bypass, sizeof bypass) != 0)
    throw Failure("cannot open a socket to send by: " + error_text());
  set_send_buffer(socket_.get(), kMostBytesInKernel);
}

// ENOBUFS can mean a full queue, or a filter or veth peer that will never take the frame. It counts as congestion only
// while earlier frames are still queued.
bool PacketSender::is_congested(int error) const {
  return error == EAGAIN || error == EINTR || (error == ENOBUFS && bytes_in_kernel(socket_.get()) != 0);
}

unsigned PacketSender::send(rte_mbuf** frames, unsigned count) {
  count = std::min(count, kBurst);
  std::array<iovec, kBurst> parts;
  std::array<mmsghdr, kBurst> messages;
  for (unsigned i = 0; i < count; ++i) {
    parts[i] = {rte_pktmbuf_mtod(frames[i], void*), frames[i]->data_len};
    messages[i] = {};
    messages[i].msg_hdr.msg_iov = &parts[i];
    messages[i].msg_hdr.msg_iovlen = 1;
  }
  unsigned taken = 0;
  while (taken < count) {
    // sendmmsg sets errno only if the first frame fails, so a partial send is followed by another call.
    if (const int sent = sendmmsg(socket_.get(), &messages[taken], count - taken, MSG_DONTWAIT); sent > 0) {
      taken += sent;
      continue;
    }
    if (is_congested(errno)) break;
    errors_.fetch_add(1, std::memory_order_relaxed);
    ++taken;
  }
  rte_pktmbuf_free_bulk(frames, taken);
  return taken;
}

void widen_send_buffer(int xdp_socket) { set_send_buffer(xdp_socket, 16 * kMostBytesInKernel); }

bool has_room_to_send(int xdp_socket) { return bytes_in_kernel(xdp_socket) < kMostBytesInKernel; }

}  // namespace mldsnoop
