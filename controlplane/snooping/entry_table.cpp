#include "controlplane/snooping/entry_table.h"

#include <utility>

namespace mldsnoop {

void EntryTable::Shard::place(Slot slot) {
  uint32_t at = slot.tag & mask_;
  while (slots_[at].id != kNone) at = (at + 1) & mask_;
  slots_[at] = slot;
}

void EntryTable::Shard::insert(Slot slot) {
  if (++size_ > slots_.size() * 5 / 8) {
    const std::vector<Slot> old = std::exchange(slots_, std::vector<Slot>(2 * slots_.size()));
    mask_ = slots_.size() - 1;
    for (const Slot each : old) {
      if (each.id != kNone) place(each);
    }
  }
  place(slot);
}

// Closes the gap by moving back each later slot whose search passes through it.
void EntryTable::Shard::erase(Slot slot) {
  uint32_t gap = slot.tag & mask_;
  while (slots_[gap].id != slot.id) gap = (gap + 1) & mask_;
  for (uint32_t at = (gap + 1) & mask_; slots_[at].id != kNone; at = (at + 1) & mask_) {
    if (((at - slots_[at].tag) & mask_) >= ((at - gap) & mask_)) slots_[std::exchange(gap, at)] = slots_[at];
  }
  slots_[gap] = {};
  --size_;
}

EntryTable::Id EntryTable::insert(const EntryKey& key, uint64_t hash) {
  Id id = end();
  if (free_.size() == 0) {
    entries_.push_back({});
  } else {
    id = free_[free_.size() - 1];
    free_.pop_back();
  }
  entries_[id].key = key;
  shards_[hash >> 56].insert({tag(hash), id});
  return id;
}

void EntryTable::erase(Id id) {
  const uint64_t hashed = hash(entries_[id].key);
  shards_[hashed >> 56].erase({tag(hashed), id});
  entries_[id] = {};
  free_.push_back(id);
}

}  // namespace mldsnoop
