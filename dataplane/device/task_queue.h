// Work that one thread leaves for another.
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
  // Waits until all that has been posted is done. Returns false if it never will be.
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

  // The other thread's. It waits for the first errand for as long as `timeout`, and returns false once closed.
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
