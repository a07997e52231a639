#include "common/page_buffer.h"

#include <sys/mman.h>

#include <memory>
#include <new>

namespace mldsnoop {

PageBuffer::PageBuffer(size_t size)
    : mapped_size_(size < kHugePage ? size : size + kHugePage),
      mapping_(mmap(nullptr, mapped_size_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)),
      start_(mapping_) {
  if (mapping_ == MAP_FAILED) throw std::bad_alloc();
  if (size < kHugePage) return;
  size_t space = mapped_size_;
  std::align(kHugePage, size, start_, space);
  madvise(start_, size, MADV_HUGEPAGE);
  *as<volatile char>() = 0;
}

PageBuffer::~PageBuffer() { munmap(mapping_, mapped_size_); }

}  // namespace mldsnoop
