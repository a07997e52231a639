// A lock-free ring of variable-length messages, with one producer and one consumer thread. It carries events from a
// worker to the control thread, and the appliance's own frames back. Each message starts with its size as 32 bits.
//
// Messages are written and read in place. An rte_ring would copy each one in and out, which measurably slows Reports.
// The message that reaches the ring's end runs on into spare memory behind it, and the next starts at the front.
#pragma once

#include <algorithm>
#include <atomic>

#include "common/bytes.h"
#include "common/page_buffer.h"

namespace mldsnoop {

class MessageRing {
 public:
  static constexpr size_t kMaxMessage = 65536 + 64;

  static constexpr size_t padded(size_t size) { return (size + kCell - 1) / kCell * kCell; }

  // `bytes` is a power of two.
  explicit MessageRing(size_t bytes);

  // Producer: returns the header, with its size set and the rest to fill in, or null if the ring is full. Staged
  // messages reach the consumer together, on `commit`.
  template <class Header>
  Header* stage(Bytes body) {
    const size_t size = sizeof(Header) + body.size();
    const uint64_t end = after(staged_, padded(size));
    if (end - known_released_ > capacity_ && end - read_released() > capacity_) return nullptr;
    auto* header = reinterpret_cast<Header*>(at(staged_));
    staged_ = end;
    // Prefetching for writing takes the lines ahead out of the consumer's cache, which pays when the two cores share
    // none.
    asm("prefetchw %0" : : "m"(*at(end + kPrefetchDistance)));
    header->size = size;
    copy_short(reinterpret_cast<uint8_t*>(header + 1), body);
    return header;
  }
  void commit() {
    if (staged_ != known_committed_) committed_.store(known_committed_ = staged_, std::memory_order_release);
  }
  // The bytes that the consumer has yet to finish with.
  size_t backlog() const { return staged_ - released_.load(std::memory_order_acquire); }
  bool is_half_full() { return staged_ - known_released_ > capacity_ / 2 && staged_ - read_released() > capacity_ / 2; }

  // Consumer: takes whole messages, about `bytes` of them at most. They stay valid until the next call.
  Bytes fetch(size_t bytes = 16384);
  // Positions, which count bytes since the start and never wrap.
  uint64_t committed() const { return committed_.load(std::memory_order_acquire); }
  uint64_t fetched() const { return fetched_; }
  size_t capacity() const { return capacity_; }

 private:
  static constexpr size_t kCell = 16;
  static constexpr size_t kPrefetchDistance = 2048;

  uint8_t* at(uint64_t position) const { return memory_.as<uint8_t>() + (position & (capacity_ - 1)); }
  uint64_t lap_end(uint64_t position) const { return (position | (capacity_ - 1)) + 1; }
  uint64_t after(uint64_t position, size_t size) const { return std::min(position + size, lap_end(position)); }
  uint64_t read_released() { return known_released_ = released_.load(std::memory_order_acquire); }

  // Most bodies are 24 or 28 bytes, which two overlapping moves copy faster than a call.
  static void copy_short(uint8_t* to, Bytes body) {
    if (body.size() >= kCell && body.size() <= 2 * kCell) {
      std::memcpy(to, body.data(), kCell);
      std::memcpy(to + body.size() - kCell, body.last(kCell).data(), kCell);
    } else if (!body.empty()) {
      std::memcpy(to, body.data(), body.size());
    }
  }

  size_t capacity_;
  PageBuffer memory_;
  // Each side has a cache line of its own, and one for what it tells the other.
  alignas(64) uint64_t staged_ = 0;
  uint64_t known_committed_ = 0;
  uint64_t known_released_ = 0;
  alignas(64) std::atomic<uint64_t> committed_{0};
  alignas(64) uint64_t fetched_ = 0;
  alignas(64) std::atomic<uint64_t> released_{0};
};

// Takes the first message off what `fetch` returned.
template <class Header>
const Header& pop_message(Bytes& messages) {
  const auto& header = *reinterpret_cast<const Header*>(messages.data());
  messages = messages.subspan(MessageRing::padded(header.size));
  return header;
}

}  // namespace mldsnoop
