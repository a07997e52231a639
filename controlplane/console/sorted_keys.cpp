#include "controlplane/console/sorted_keys.h"

namespace mldsnoop {
namespace {

constexpr EntryTable::Id kRunLength = 4096;

bool ends_later(const std::vector<EntryKey>& a, const std::vector<EntryKey>& b) { return b.back() < a.back(); }

}  // namespace

void SortedKeys::add_run(std::vector<EntryKey> run) {
  if (run.empty()) return;
  std::sort(run.rbegin(), run.rend());
  runs_.push_back(std::move(run));
  std::push_heap(runs_.begin(), runs_.end(), ends_later);
}

bool SortedKeys::gather() {
  if (complete_) return true;
  const EntryTable& entries = records_->entries();
  std::vector<EntryKey> run;
  for (const auto end = std::min(entries.end(), gathered_ + kRunLength); gathered_ < end; ++gathered_) {
    const Entry& entry = entries[gathered_];
    if (entry.in_use() && selection_.has(entry.key)) run.push_back(entry.key);
  }
  complete_ = gathered_ == entries.end();
  if (complete_) {
    for (const auto& fixed : records_->statics().all()) {
      if (selection_.has(fixed.first)) run.push_back(fixed.first);
    }
  }
  add_run(std::move(run));
  return complete_;
}

std::optional<EntryKey> SortedKeys::next() {
  while (!runs_.empty()) {
    std::pop_heap(runs_.begin(), runs_.end(), ends_later);
    const EntryKey key = runs_.back().back();
    runs_.back().pop_back();
    if (runs_.back().empty()) {
      runs_.pop_back();
    } else {
      std::push_heap(runs_.begin(), runs_.end(), ends_later);
    }
    // Skip repeats: a key occurs twice if its group is both static and learned.
    if (std::exchange(previous_, key) != key) return key;
  }
  return std::nullopt;
}

}  // namespace mldsnoop
