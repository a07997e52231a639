// Zeroed memory straight from the kernel: resident only once touched, and returned at once when freed.
// It backs the large tables and the rings. Workers use such memory, but never allocate or free it.
#pragma once

#include <cstddef>

namespace mldsnoop {

class PageBuffer {
 public:
  static constexpr size_t kHugePage = size_t{2} << 20;

  enum class Use : bool { by_control_thread, by_workers };

  // Buffers of a huge page or more ask for transparent huge pages, which spare random look-ups their TLB misses. The
  // first is touched at once: on a virtual machine that can take milliseconds, which a first join should not wait for.
  // Throws std::bad_alloc.
  explicit PageBuffer(size_t size, Use use = Use::by_control_thread);
  PageBuffer(const PageBuffer&) = delete;
  PageBuffer& operator=(const PageBuffer&) = delete;
  ~PageBuffer();

  // After this call, buffers under a huge page are made resident when they are created, and so are all that workers
  // write to, since a page fault holds up forwarding. The daemon calls it; a replay would only start slower.
  static void prefault_from_now_on();

  template <class T>
  T* as() const {
    return static_cast<T*>(start_);
  }

 private:
  size_t mapped_size_;
  void* mapping_;
  void* start_;
};

}  // namespace mldsnoop
