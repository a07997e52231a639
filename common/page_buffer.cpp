#include "common/page_buffer.h"

#include <sys/mman.h>

#include <atomic>
#include <cstdint>
#include <fstream>
#include <memory>
#include <new>
#include <string>

namespace mldsnoop {
namespace {

constexpr size_t kSmallPage = 4096;

std::atomic<bool> touches_at_once{false};

int flags_for(size_t size) {
  return MAP_PRIVATE | MAP_ANONYMOUS | (touches_at_once && size < PageBuffer::kHugePage ? MAP_POPULATE : 0);
}

size_t available_memory() {
  std::ifstream figures("/proc/meminfo");
  size_t kilobytes = 0;
  for (std::string word; figures >> word;) {
    if (word == "MemAvailable:" && figures >> kilobytes) return kilobytes << 10;
  }
  return SIZE_MAX;
}

}  // namespace

void PageBuffer::prefault_from_now_on() { touches_at_once = true; }

PageBuffer::PageBuffer(size_t size, Use use)
    : mapped_size_(size < kHugePage ? size : size + kHugePage),
      mapping_(mmap(nullptr, mapped_size_, PROT_READ | PROT_WRITE, flags_for(size), -1, 0)),
      start_(mapping_) {
  if (mapping_ == MAP_FAILED) throw std::bad_alloc();
  if (size < kHugePage) return;
  size_t space = mapped_size_;
  std::align(kHugePage, size, start_, space);
  madvise(start_, size, MADV_HUGEPAGE);
  const size_t to_touch = touches_at_once && use == Use::by_workers ? size : 1;
  // Linux grants more than it has, and kills the process that then touches it.
  if (to_touch == size && size > available_memory()) {
    munmap(mapping_, mapped_size_);
    throw std::bad_alloc();
  }
  for (size_t at = 0; at < to_touch; at += kSmallPage) as<volatile char>()[at] = 0;
}

PageBuffer::~PageBuffer() { munmap(mapping_, mapped_size_); }

}  // namespace mldsnoop
