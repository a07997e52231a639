#include "common/deadline_queue.h"

#include <algorithm>
#include <utility>

namespace mldsnoop {
namespace {

// The heap has four children to a node, as they fill one cache line.
constexpr size_t kChildren = 4;

}  // namespace

void DeadlineQueue::schedule(uint32_t id, Time deadline) {
  while (positions_.size() <= id) positions_.push_back(0);
  const uint32_t position = std::exchange(positions_[id], 0);
  if (deadline != kNever) {
    if (position == 0) heap_.push_back({});
    settle((position == 0 ? heap_.size() : position) - 1, {deadline, id});
  } else if (position != 0) {
    const Node last = heap_[heap_.size() - 1];
    heap_.pop_back();
    if (last.id != id) settle(position - 1, last);
  }
}

void DeadlineQueue::schedule_by(uint32_t id, Time deadline) {
  const bool is_scheduled = id < positions_.size() && positions_[id] != 0;
  if (!is_scheduled || deadline < heap_[positions_[id] - 1].deadline) schedule(id, deadline);
}

void DeadlineQueue::place(size_t at, Node node) {
  heap_[at] = node;
  positions_[node.id] = at + 1;
}

// Puts the node where it belongs, starting from a hole at `at`.
void DeadlineQueue::settle(size_t at, Node node) {
  for (; at > 0 && node < heap_[(at - 1) / kChildren]; at = (at - 1) / kChildren)
    place(at, heap_[(at - 1) / kChildren]);
  for (size_t first = kChildren * at + 1; first < heap_.size(); first = kChildren * at + 1) {
    size_t least = first;
    for (size_t child = first + 1; child < std::min(heap_.size(), first + kChildren); ++child) {
      if (heap_[child] < heap_[least]) least = child;
    }
    if (!(heap_[least] < node)) break;
    place(std::exchange(at, least), heap_[least]);
  }
  place(at, node);
}

}  // namespace mldsnoop
