#include "dataplane/tables/reclaimer.h"

#include <rte_rcu_qsbr.h>

#include <mutex>
#include <utility>

namespace mldsnoop {

Reclaimer::Reclaimer(unsigned readers)
    : memory_(rte_rcu_qsbr_get_memsize(readers)), state_(memory_.as<rte_rcu_qsbr>()) {
  rte_rcu_qsbr_init(state_, readers);
  for (unsigned reader = 0; reader < readers; ++reader) rte_rcu_qsbr_thread_register(state_, reader);
}

void Reclaimer::collect() {
  if (!unstamped_.empty()) waiting_.push_back({start_grace_period(), std::exchange(unstamped_, {})});
  while (!waiting_.empty() && has_passed(waiting_.front().grace_period)) waiting_.pop_front();
}

uint64_t Reclaimer::start_grace_period() { return rte_rcu_qsbr_start(state_); }

bool Reclaimer::has_passed(uint64_t grace_period) {
  // The control thread and the supervisor both ask, and DPDK 22.11 reads its cached answer without an atomic load.
  static std::mutex asking;
  const std::lock_guard lock(asking);
  return rte_rcu_qsbr_check(state_, grace_period, false) == 1;
}

void Reclaimer::go_online(unsigned reader) { rte_rcu_qsbr_thread_online(state_, reader); }

void Reclaimer::go_offline(unsigned reader) { rte_rcu_qsbr_thread_offline(state_, reader); }

void Reclaimer::quiescent(unsigned reader) { rte_rcu_qsbr_quiescent(state_, reader); }

}  // namespace mldsnoop
