// An open-addressed hash table that the control thread writes and workers read without a lock. The group table and the
// station table are made of it.
//
// A slot's key is written once, last word last, and never changes, so a reader needs no retry. Erasing stores the value
// zero. When two slots in five are used, the writer fills a successor a few slots at a time, mirroring changes into it,
// while readers stay on the complete table. Then it swaps the pointer and retires the old table.
#pragma once

#include <algorithm>
#include <atomic>
#include <span>
#include <utility>

#include "common/invariant.h"
#include "common/prefetch.h"
#include "common/table_hash.h"
#include "dataplane/tables/reclaimer.h"

namespace mldsnoop {

template <size_t Words>
class FlatTable {
 public:
  // A key's last word must not be zero, which marks a free slot.
  using Key = std::array<uint64_t, Words>;

  struct Slot {
    Key key;
    uint64_t value;
  };

  // How many slots make a key's home, where its search starts. If a cache line holds just two slots the home is both,
  // so that one load covers them.
  static constexpr uint64_t kSlotsAtHome = sizeof(Slot) == 32 ? 2 : 1;

  // A reader's handle, good until its next quiescent state.
  class View {
   public:
    View(Slot* slots, size_t capacity, const TableHash::Secret& secret) : slots_(slots), hash_{secret, capacity} {}

    // The key's value if the key lies in its home slots, and otherwise zero. It does not branch.
    uint64_t peek(const Key& key, uint64_t index) const {
      uint64_t value = 0;
      for (Slot& at : std::span(slot(index), kSlotsAtHome)) {
        uint64_t differences = std::atomic_ref(at.key.back()).load(std::memory_order_acquire) ^ key.back();
        for (size_t i = 0; i + 1 < Words; ++i)
          differences |= std::atomic_ref(at.key[i]).load(std::memory_order_relaxed) ^ key[i];
        value |= std::atomic_ref(at.value).load(std::memory_order_acquire) & (uint64_t{differences != 0} - 1);
      }
      return value;
    }

    const TableHash& hash() const { return hash_; }
    // The first home slot of the keys that hash to this index.
    Slot* slot(uint64_t index) const { return slots_ + (index & -kSlotsAtHome); }

    // Where the search for a key starts: the place to prefetch.
    Slot* home(const Key& key) const {
      if constexpr (Words == 1) {
        return slot(hash_.slot_of(key[0]));
      } else {
        return slot(hash_.slot_of(key[0], key[1], key[2]));
      }
    }
    uint64_t find(const Key& key, Slot* home) const {
      const auto [place, found] = probe(key, home);
      return found ? std::atomic_ref(place->value).load(std::memory_order_acquire) : 0;
    }
    uint64_t find(const Key& key) const { return find(key, home(key)); }

   private:
    friend FlatTable;

    // The key's slot, or the free one where it would go.
    std::pair<Slot*, bool> probe(const Key& key, Slot* slot) const {
      while (true) {
        const uint64_t last = std::atomic_ref(slot->key.back()).load(std::memory_order_acquire);
        if (last == 0) return {slot, false};
        uint64_t difference = last ^ key.back();
        for (size_t i = 0; i + 1 < Words; ++i) difference |= slot->key[i] ^ key[i];
        if (difference == 0) [[likely]]
          return {slot, true};
        if (++slot == slots_ + hash_.capacity) slot = slots_;
      }
    }

    Slot* slots_;
    TableHash hash_;
  };

  FlatTable(Reclaimer& reclaimer, size_t min_capacity)
      : reclaimer_(reclaimer), min_capacity_(min_capacity), current_(std::make_unique<Storage>(min_capacity, secret_)) {
    published_.store(&current_->view);
  }

  const View& view() const { return *published_.load(std::memory_order_acquire); }

  // Only the writer calls this and the functions below. A value of zero erases.
  void set(const Key& key, uint64_t value) {
    MLDSNOOP_ASSERT(key.back() != 0);
    const auto [slot, previous] = current_->set(key, value);
    live_ = live_ + (value != 0 ? 1 : 0) - (previous != 0 ? 1 : 0);
    if (successor_ && slot < current_->view.slots_ + copied_) successor_->set(key, value);
    if (previous == 0 && value != 0) rebuild(kSlotsPerInsertion);
  }

  // Carries a rebuild forward, or shrinks a table that has emptied. Returns whether there is more to do.
  bool maintain() {
    rebuild(kSlotsPerPause);
    return successor_ != nullptr;
  }

  template <class Visit>
  void for_each_value(Visit visit) const {
    for (size_t i = 0; i < capacity(); ++i) {
      if (current_->view.slots_[i].value != 0) visit(current_->view.slots_[i].value);
    }
  }

  size_t size() const { return live_; }
  size_t capacity() const { return current_->view.hash_.capacity; }

 private:
  static constexpr size_t kSlotsPerInsertion = 32;
  static constexpr size_t kSlotsPerPause = 2048;

  struct Storage {
    Storage(size_t capacity, const TableHash::Secret& secret)
        : memory(capacity * sizeof(Slot)), view(memory.as<Slot>(), capacity, secret) {}

    // Returns the slot and its previous value.
    std::pair<Slot*, uint64_t> set(const Key& key, uint64_t value) {
      const auto [slot, found] = view.probe(key, view.home(key));
      const uint64_t previous = slot->value;
      if (found) {
        std::atomic_ref(slot->value).store(value, std::memory_order_release);
      } else if (value != 0) {
        for (size_t i = 0; i + 1 < Words; ++i) std::atomic_ref(slot->key[i]).store(key[i], std::memory_order_relaxed);
        std::atomic_ref(slot->value).store(value, std::memory_order_relaxed);
        std::atomic_ref(slot->key.back()).store(key.back(), std::memory_order_release);
        ++used;
        // A search ends only at a free slot.
        MLDSNOOP_ASSERT(used < view.hash_.capacity);
      }
      return {slot, previous};
    }

    size_t count_values() const {
      return std::ranges::count_if(std::span(view.slots_, view.hash_.capacity),
                                   [](const Slot& slot) { return slot.value != 0; });
    }

    PageBuffer memory;
    View view;
    alignas(64) size_t used = 0;  // aligned to stay off the cache line that readers load
  };

  void rebuild(size_t slots) {
    if (!successor_) {
      const bool crowded = current_->used > capacity() * 2 / 5;
      const bool sparse = capacity() > min_capacity_ && live_ < capacity() / 16;
      if (!crowded && !sparse) return;
      const size_t arriving = capacity() / kSlotsPerInsertion + 1;
      successor_ =
          std::make_unique<Storage>(std::max(min_capacity_, (live_ + arriving) * 7 / 2 & -kSlotsAtHome), secret_);
      copied_ = 0;
    }
    for (const size_t end = std::min(capacity(), copied_ + slots); copied_ < end; ++copied_) {
      const Slot& slot = current_->view.slots_[copied_];
      if (slot.value != 0) successor_->set(slot.key, slot.value);
    }
    if (copied_ < capacity()) return;
    MLDSNOOP_ASSERT(successor_->count_values() == live_);
    published_.store(&successor_->view, std::memory_order_release);
    reclaimer_.retire(std::exchange(current_, std::move(successor_)));
  }

  alignas(64) std::atomic<const View*> published_;
  alignas(64) Reclaimer& reclaimer_;
  TableHash::Secret secret_ = TableHash::draw_secret();
  size_t min_capacity_;
  std::unique_ptr<Storage> current_;
  std::unique_ptr<Storage> successor_;
  size_t copied_ = 0;  // the slots of `current_` that `successor_` mirrors
  size_t live_ = 0;
};

}  // namespace mldsnoop
