#include "common/page_buffer.h"

#include <sys/mman.h>

#include <atomic>
#include <memory>
#include <new>

namespace mldsnoop {
namespace {

std::atomic<bool> touches_at_once{false};

int flags_for(size_t size) {
  return MAP_PRIVATE | MAP_ANONYMOUS | (touches_at_once && size < PageBuffer::kHugePage ? MAP_POPULATE : 0);
}

}  // namespace

void PageBuffer::touch_from_now_on() { touches_at_once = true; }

PageBuffer::PageBuffer(size_t size)
    : mapped_size_(size < kHugePage ? size : size + kHugePage),
      mapping_(mmap(nullptr, mapped_size_, PROT_READ | PROT_WRITE, flags_for(size), -1, 0)),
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
