#include "dataplane/device/vhost_message.h"

#include <sys/socket.h>

#include <cerrno>
#include <cstring>

#include "common/bytes.h"

namespace mldsnoop {
namespace {

// A message carries at most one descriptor for each region of the guest's memory.
constexpr size_t kMostDescriptors = 8;

struct Envelope {
  Envelope(uint8_t* bytes, size_t size) : part{bytes, size} {
    header.msg_iov = &part;
    header.msg_iovlen = 1;
    header.msg_control = control.data();
    header.msg_controllen = control.size();
  }

  alignas(cmsghdr) std::array<uint8_t, CMSG_SPACE(kMostDescriptors * sizeof(int))> control{};
  iovec part;
  msghdr header{};
};

}  // namespace

size_t VhostMessage::full_size() const { return kHeaderSize + (size_ < kHeaderSize ? 0 : load<uint32_t>(&bytes_[8])); }

VhostMessage::Request VhostMessage::request() const { return load<Request>(bytes_.data()); }

void VhostMessage::clear_feature(unsigned bit) {
  const uint64_t features = load<uint64_t>(&bytes_[kHeaderSize]) & ~(uint64_t{1} << bit);
  std::memcpy(&bytes_[kHeaderSize], &features, sizeof features);
}

bool VhostMessage::read_from(int socket) {
  while (!is_whole()) {
    if (full_size() > bytes_.size()) return false;
    Envelope envelope(&bytes_[size_], full_size() - size_);
    const ssize_t got = recvmsg(socket, &envelope.header, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    if (got <= 0) return got < 0 && errno == EAGAIN;
    size_ += got;
    if (const cmsghdr* rights = CMSG_FIRSTHDR(&envelope.header); rights != nullptr && rights->cmsg_type == SCM_RIGHTS) {
      for (size_t at = CMSG_LEN(0); at < rights->cmsg_len; at += sizeof(int))
        descriptors_.emplace_back(load<int>(&envelope.control[at]));
    }
    if ((envelope.header.msg_flags & MSG_CTRUNC) != 0 || descriptors_.size() > kMostDescriptors) return false;
  }
  return true;
}

bool VhostMessage::write_to(int socket) {
  Envelope envelope(bytes_.data(), size_);
  cmsghdr rights{};
  rights.cmsg_len = CMSG_LEN(descriptors_.size() * sizeof(int));
  rights.cmsg_level = SOL_SOCKET;
  rights.cmsg_type = SCM_RIGHTS;
  std::memcpy(envelope.control.data(), &rights, sizeof rights);
  for (size_t i = 0; i < descriptors_.size(); ++i) {
    const int fd = descriptors_[i].get();
    std::memcpy(&envelope.control[CMSG_LEN(i * sizeof fd)], &fd, sizeof fd);
  }
  envelope.header.msg_controllen = descriptors_.empty() ? 0 : CMSG_SPACE(descriptors_.size() * sizeof(int));
  // A Unix socket takes so short a message whole or not at all.
  const ssize_t sent = sendmsg(socket, &envelope.header, MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent < 0) return errno == EAGAIN;
  descriptors_.clear();
  return static_cast<size_t>(sent) == std::exchange(size_, 0);
}

}  // namespace mldsnoop
