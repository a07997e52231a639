// A growing array that never moves or copies its elements, so that growing does not stall the control thread.
// It holds the control plane's large tables, such as the timer heap, and is not thread-safe.
#pragma once

#include <memory>
#include <vector>

#include "common/page_buffer.h"

namespace mldsnoop {

template <class T, size_t Chunk = 65536>
class ChunkedArray {
 public:
  ChunkedArray() { add_chunk(); }
  ChunkedArray(const ChunkedArray&) = delete;
  ChunkedArray& operator=(const ChunkedArray&) = delete;
  ~ChunkedArray() {
    while (size_ > 0) pop_back();
  }

  T& operator[](size_t index) { return starts_[index / Chunk][index % Chunk]; }
  const T& operator[](size_t index) const { return starts_[index / Chunk][index % Chunk]; }
  size_t size() const { return size_; }

  void push_back(T value) {
    if (size_ == starts_.size() * Chunk) add_chunk();
    std::construct_at(&(*this)[size_++], std::move(value));
  }
  void pop_back() { std::destroy_at(&(*this)[--size_]); }

 private:
  void add_chunk() {
    starts_.push_back(chunks_.emplace_back(std::make_unique<PageBuffer>(Chunk * sizeof(T)))->template as<T>());
  }

  std::vector<std::unique_ptr<PageBuffer>> chunks_;
  std::vector<T*> starts_;
  size_t size_ = 0;
};

}  // namespace mldsnoop
