// The listening ports of one group, for each source. GroupTable has one for each group whose ports differ by source;
// the control thread writes it, and workers read it without a lock.
//
// A source leaves by `any_source XOR its exceptions`: the ports in EXCLUDE mode, less those that block it, plus the
// ports in INCLUDE mode that list it. So a port in EXCLUDE mode belongs to every source without being written to each,
// and changing a port's source list is one atomic store for each source. As in FlatTable, keys are written once.
#pragma once

#include <atomic>
#include <memory>

#include "common/address.h"
#include "common/keyed_hash.h"
#include "common/ports.h"

namespace mldsnoop {

class SourceBlock {
 public:
  struct Deleter {
    void operator()(SourceBlock* block) const;
  };
  using Owner = std::unique_ptr<SourceBlock, Deleter>;

  // An unpublished copy of `original`, if there is one, with room for `extra` more sources.
  static Owner copy_of(const SourceBlock* original, size_t extra, const KeyedHash& hash);

  PortSet egress(const IpAddress& source, const KeyedHash& hash) const {
    return any_source() ^ PortSet(probe(source, hash).second & ~kOccupied);
  }
  PortSet any_source() const { return PortSet(any_source_.load(std::memory_order_acquire)); }

  // Only the control thread calls this and the functions below.
  void set_any_source(PortSet ports) { any_source_.store(ports.bits(), std::memory_order_release); }
  void toggle_exceptions(const IpAddress& source, PortSet ports, const KeyedHash& hash);
  bool has_room(size_t extra) const { return used_ + extra <= room(capacity()); }
  bool is_sparse() const { return capacity() > 16 * size_t{live_}; }
  size_t size() const { return live_; }

 private:
  static constexpr uint64_t kOccupied = uint64_t{1} << kMaxPorts;
  // Up to this many sources are compared in order, which is faster than hashing.
  static constexpr size_t kScanned = 4;

  struct Entry {
    IpAddress source;
    std::atomic<uint64_t> exceptions;
  };

  explicit SourceBlock(size_t capacity) : capacity_bits_(std::countr_zero(capacity)) {}
  static size_t room(size_t capacity) { return capacity <= kScanned ? capacity : capacity / 2; }
  size_t capacity() const { return size_t{1} << capacity_bits_; }
  const Entry* entries() const { return reinterpret_cast<const Entry*>(this + 1); }
  Entry* entries() { return reinterpret_cast<Entry*>(this + 1); }

  // The source's index and word, or the index where it would go and zero.
  std::pair<size_t, uint64_t> probe(const IpAddress& source, const KeyedHash& hash) const {
    const size_t size = capacity();
    size_t at = size <= kScanned ? 0 : scale_hash(hash(source.word(0), source.word(1), 0), size);
    for (size_t left = size; left > 0; --left, at = (at + 1) & (size - 1)) {
      const uint64_t word = entries()[at].exceptions.load(std::memory_order_acquire);
      if (word == 0 || entries()[at].source == source) return {at, word};
    }
    return {size, 0};
  }

  // This header and the first entry share a cache line.
  std::atomic<uint64_t> any_source_{0};
  uint8_t capacity_bits_;
  uint32_t used_ = 0;
  uint32_t live_ = 0;
};

}  // namespace mldsnoop
