// A timer queue: a heap of deadlines, with at most one for each numeric ID. The control thread uses it to find the
// record, segment or other timer that is due next. It is not thread-safe.
#pragma once

#include <cstdint>
#include <optional>

#include "common/chunked_array.h"
#include "common/time.h"

namespace mldsnoop {

class DeadlineQueue {
 public:
  // Sets the ID's deadline. kNever cancels it.
  void schedule(uint32_t id, Time deadline);
  // Like `schedule`, but keeps an earlier deadline. The ID then comes due early, and its owner schedules it again.
  void schedule_by(uint32_t id, Time deadline);

  Time next() const { return heap_.size() == 0 ? kNever : heap_[0].deadline; }
  // The ID that is due, if any. It stays due until it is scheduled again or cancelled. Of equal deadlines, the lowest
  // ID comes first.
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
  ChunkedArray<uint32_t> positions_;  // by ID: the index in the heap plus one, or zero if not scheduled
};

}  // namespace mldsnoop
