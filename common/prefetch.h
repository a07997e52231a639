// Starts to load a cache line, so that a later table look-up does not wait for memory. Workers and the control thread
// call it for a batch of keys before they look any up.
#pragma once

namespace mldsnoop {

// This avoids the compiler's builtin: GCC takes a function that only prefetches for one without effect, and drops the
// call.
inline void prefetch(const void* address) { asm volatile("prefetcht0 (%0)" : : "r"(address)); }

}  // namespace mldsnoop
