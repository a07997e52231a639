// Finds which of many numbered things is due next: a heap in which each has at most one deadline.
#pragma once

#include <cstdint>
#include <optional>

#include "common/chunked_array.h"
#include "common/time.h"

namespace mldsnoop {

class DeadlineQueue {
 public:
  // kNever cancels.
  void schedule(uint32_t id, Time deadline);
  // Leaves an earlier deadline standing. Its owner is then woken early, and schedules again.
  void schedule_by(uint32_t id, Time deadline);

  Time next() const { return heap_.size() == 0 ? kNever : heap_[0].deadline; }
  // What is due stays so until it is scheduled again or cancelled. Equal deadlines come in order of number.
  std::optional<uint32_t> due(Time now) const { return next() <= now ? std::optional(heap_[0].id) : std::nullopt; }

 private:
  struct Node {
    Time deadline;
    uint32_t id;

    bool operator<(const Node& other) const {
      return deadline != other.deadline ? deadline < other.deadline : id < other.id;
    }
  };

  void settle(size_t at, Node node);
  void place(size_t at, Node node);

  ChunkedArray<Node> heap_;
  ChunkedArray<uint32_t> positions_;  // by id; one more than the index, and zero for none
};

}  // namespace mldsnoop
