// One vhost-user message on its way from one socket to another, with the descriptors that go with it.
// VhostRelay has one for each direction, on its own thread. No call blocks.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "common/descriptor.h"

namespace mldsnoop {

class VhostMessage {
 public:
  enum class Request : uint32_t { get_features = 1, set_features = 2 };

  // Reads what has come of this message, and nothing of the next. Returns false if the connection is of no more use.
  bool read_from(int socket);
  // Sends it whole and forgets it, or keeps it if there is no room. Returns false if the connection is of no more use.
  bool write_to(int socket);

  bool is_empty() const { return size_ == 0; }
  bool is_whole() const { return size_ == full_size(); }
  // Call these two only on a whole message.
  Request request() const;
  void clear_feature(unsigned bit);

 private:
  // The request, the flags and the payload's size, each 32 bits in the machine's order.
  static constexpr size_t kHeaderSize = 12;

  size_t full_size() const;

  std::array<uint8_t, 4096> bytes_{};
  size_t size_ = 0;
  std::vector<Descriptor> descriptors_;
};

}  // namespace mldsnoop
