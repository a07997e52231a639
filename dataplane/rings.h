// Lock-free rings between threads, on rte_ring in memory of our own, so that they need no EAL.
#pragma once

#include "common/bytes.h"
#include "common/page_buffer.h"

struct rte_mbuf;
struct rte_ring;

namespace mldsnoop {

// Carries messages of any length from one thread to another. Each starts with its size as 32 bits.
class MessageRing {
 public:
  static constexpr size_t kCell = 16;
  static constexpr size_t kMaxMessage = 65536 + 64;
  static constexpr size_t kMaxFetch = 16384;

  static constexpr size_t padded(size_t size) { return (size + kCell - 1) / kCell * kCell; }

  // `bytes` is a power of two.
  explicit MessageRing(size_t bytes);

  // Producer: messages are staged, and cross to the consumer together on `commit`. Returns false if the ring is full.
  template <class Header>
  bool stage(Header header, Bytes body) {
    header.size = sizeof header + body.size();
    const size_t size = padded(header.size);
    if (staged_ + size > room_ && !make_room(size)) return false;
    uint8_t* at = staging_.as<uint8_t>() + staged_;
    std::memcpy(at, &header, sizeof header);
    if (!body.empty()) std::memcpy(at + sizeof header, body.data(), body.size());
    staged_ += size;
    return true;
  }
  void commit() {
    if (staged_ != 0) enqueue_staged();
  }

  // By what the producer last saw, unless that was over half: reading the consumer's index is a cache miss.
  bool is_half_full() const { return known_free_ < capacity() / 2 && used() > capacity() / 2; }

  // Consumer: takes whole messages, up to about `bytes` of them. They are good until the next call.
  Bytes fetch(size_t bytes = kMaxFetch);

  size_t used() const;
  size_t capacity() const { return capacity_; }

 private:
  bool make_room(size_t size);
  void enqueue_staged();

  PageBuffer memory_;
  rte_ring* ring_;
  size_t capacity_;
  PageBuffer staging_;
  PageBuffer fetched_;
  alignas(64) size_t staged_ = 0;
  size_t known_free_ = 0;
  size_t room_ = 0;  // known to fit both the staging buffer and the ring
};

// Takes the first message off what `fetch` returned.
template <class Header>
const Header& pop_message(Bytes& messages) {
  const auto& header = *reinterpret_cast<const Header*>(messages.data());
  messages = messages.subspan(MessageRing::padded(header.size));
  return header;
}

// Carries frames from any worker to the one that owns a port's only transmit queue.
class FrameRing {
 public:
  explicit FrameRing(unsigned frames);

  unsigned push(rte_mbuf** frames, unsigned count);
  unsigned pop(rte_mbuf** frames, unsigned count);

 private:
  PageBuffer memory_;
  rte_ring* ring_;
};

}  // namespace mldsnoop
