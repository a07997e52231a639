// Frees what the control thread has unpublished, once no worker can still be reading it (RCU, by rte_rcu_qsbr). Workers
// are the readers, and report a quiescent state after each round of polls.
#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <vector>

#include "common/page_buffer.h"

struct rte_rcu_qsbr;

namespace mldsnoop {

class Reclaimer {
 public:
  explicit Reclaimer(unsigned readers);

  // For the control thread: `retire` takes an unpublished object, and `collect` frees those whose grace period has
  // passed.
  template <class T, class Deleter>
  void retire(std::unique_ptr<T, Deleter> object) {
    unstamped_.emplace_back(std::move(object));
  }
  void collect();
  bool idle() const { return unstamped_.empty() && waiting_.empty(); }

  // For any thread but a reader. A grace period has passed once every reader has been quiescent or offline.
  uint64_t start_grace_period();
  bool has_passed(uint64_t grace_period);

  // For readers. One that is offline, or calls `quiescent`, must hold no pointer into the tables.
  void go_online(unsigned reader);
  void go_offline(unsigned reader);
  void quiescent(unsigned reader);

 private:
  using Garbage = std::vector<std::shared_ptr<const void>>;
  struct Batch {
    uint64_t grace_period;
    Garbage objects;
  };

  PageBuffer memory_;
  rte_rcu_qsbr* state_;
  Garbage unstamped_;
  std::deque<Batch> waiting_;
};

}  // namespace mldsnoop
