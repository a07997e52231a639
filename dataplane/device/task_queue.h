// A queue of functions that one thread posts and another runs. Supervisor has two: one for work on its own thread, and
// one for calls to make on the control thread. Workers never use it.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>

namespace mldsnoop {

class TaskQueue {
 public:
  void post(std::function<void()> task) {
    const std::lock_guard lock(mutex_);
    waiting_.push_back(std::move(task));
    ++posted_;
    changed_.notify_all();
  }
  // Waits until every posted task has run. Returns false if the queue is closed.
  bool finish() {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return is_closed_ || done_ == posted_; });
    return !is_closed_;
  }
  void close() {
    const std::lock_guard lock(mutex_);
    is_closed_ = true;
    changed_.notify_all();
  }

  // Runs the waiting tasks on the calling thread, waiting up to `timeout` for the first. Returns false once closed.
  bool run(std::chrono::milliseconds timeout = {}) {
    std::unique_lock lock(mutex_);
    if (timeout.count() > 0) changed_.wait_for(lock, timeout, [this] { return is_closed_ || !waiting_.empty(); });
    while (!is_closed_ && !waiting_.empty()) {
      const auto task = std::move(waiting_.front());
      waiting_.pop_front();
      lock.unlock();
      task();
      lock.lock();
      ++done_;
      changed_.notify_all();
    }
    return !is_closed_;
  }
  bool is_closed() const { return is_closed_; }

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::function<void()>> waiting_;
  uint64_t posted_ = 0;
  uint64_t done_ = 0;
  std::atomic<bool> is_closed_ = false;
};

}  // namespace mldsnoop
