#include "dataplane/tables/source_block.h"

#include <new>

#include "common/invariant.h"

namespace mldsnoop {
namespace {

constexpr std::align_val_t kCacheLine{64};

}  // namespace

void SourceBlock::Deleter::operator()(SourceBlock* block) const { ::operator delete(block, kCacheLine); }

SourceBlock::Owner SourceBlock::copy_of(const SourceBlock* original, size_t extra, const KeyedHash& hash) {
  // The slack keeps a run of additions from copying the block each time.
  const size_t kept = original != nullptr ? original->size() : 0;
  size_t capacity = 1;
  while (room(capacity) < kept + kept / 4 + extra) capacity *= 2;

  Owner block(new (::operator new(sizeof(SourceBlock) + capacity * sizeof(Entry), kCacheLine)) SourceBlock(capacity));
  std::uninitialized_value_construct_n(block->entries(), capacity);
  if (original == nullptr) return block;
  block->set_any_source(original->any_source());
  for (const Entry& entry : std::span(original->entries(), original->capacity())) {
    const PortSet ports(entry.exceptions.load(std::memory_order_relaxed) & ~kOccupied);
    if (!ports.empty()) block->toggle_exceptions(entry.source, ports, hash);
  }
  MLDSNOOP_ASSERT(block->size() == kept && block->has_room(extra));
  return block;
}

void SourceBlock::toggle_exceptions(const IpAddress& source, PortSet ports, const KeyedHash& hash) {
  const auto [index, before] = probe(source, hash);
  MLDSNOOP_ASSERT(index < capacity() && !ports.empty() && (before != 0 || has_room(1)));
  Entry& entry = entries()[index];
  if (before == 0) {
    entry.source = source;
    ++used_;
  }
  const uint64_t after = (before | kOccupied) ^ ports.bits();
  if ((before & ~kOccupied) == 0) ++live_;
  if (after == kOccupied) --live_;
  entry.exceptions.store(after, std::memory_order_release);
}

}  // namespace mldsnoop
