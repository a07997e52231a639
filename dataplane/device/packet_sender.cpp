#include "dataplane/device/packet_sender.h"

#include <linux/if_packet.h>
#include <linux/sock_diag.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <utility>

#include "common/errors.h"
#include "dataplane/packet_io.h"

namespace mldsnoop {
namespace {

using namespace std::chrono_literals;

// The least that the kernel allows, which holds two or three frames.
constexpr int kLeastBytesInKernel = 4608;
// About what the kernel charges for a frame beside its bytes.
constexpr int kKernelBytesPerFrame = 900;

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
    : socket_(socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)), buffer_size_(kLeastBytesInKernel) {
  sockaddr_ll address{};
  address.sll_family = AF_PACKET;
  address.sll_ifindex = interface_index;
  const int bypass = bypasses_qdisc ? 1 : 0;
  if (!socket_ || bind(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
      setsockopt(socket_.get(), SOL_PACKET, PACKET_QDISC_BYPASS, &bypass, sizeof bypass) != 0)
    throw Failure("cannot open a socket to send by: " + error_text());
  set_send_buffer(socket_.get(), buffer_size_);
}

// Frames in the kernel have no priority, so a congested interface is given only what it sends in a millisecond. If the
// buffer is what holds a fast interface back, it empties more often than that, and so it grows.
void PacketSender::fit_send_buffer() {
  constexpr auto kShortestWindow = 2ms;
  constexpr auto kLongestWindow = 20ms;
  const auto now = std::chrono::steady_clock::now();
  const auto window = now - window_start_;
  if (window < kShortestWindow) return;
  const int64_t per_millisecond = std::exchange(sent_in_window_, 0) * 1000 / (window / 1us);
  window_start_ = now;
  // After a long time without congestion, the figure tells what was offered and not what the interface can send.
  if (window > kLongestWindow) return;
  const auto wanted = static_cast<int>(
      std::clamp<int64_t>(per_millisecond, std::max(buffer_size_ / 2, kLeastBytesInKernel), kMostBytesInKernel));
  if (std::exchange(buffer_size_, wanted) != wanted) set_send_buffer(socket_.get(), wanted);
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
  for (unsigned i = 0; i < taken; ++i) sent_in_window_ += frames[i]->data_len + kKernelBytesPerFrame;
  if (taken < count) fit_send_buffer();
  rte_pktmbuf_free_bulk(frames, taken);
  return taken;
}

void widen_send_buffer(int xdp_socket) { set_send_buffer(xdp_socket, 16 * kMostBytesInKernel); }

bool has_room_to_send(int xdp_socket) { return bytes_in_kernel(xdp_socket) < kMostBytesInKernel; }

}  // namespace mldsnoop
