#include "common/checksum.h"

#include <immintrin.h>

#include <algorithm>
#include <array>

namespace mldsnoop {
namespace {

using checksum_parts::add_words;
using checksum_parts::fold;

uint16_t sum_portable(Bytes data) { return fold(add_words(data.data(), data.size())); }

// The vector versions add 32-bit words into 64-bit lanes, which no packet is long enough to overflow.
using Lanes4 = uint64_t __attribute__((vector_size(32)));
using Lanes8 = uint64_t __attribute__((vector_size(64)));

[[gnu::target("avx2")]] uint16_t sum_avx2(Bytes data) {
  Lanes4 sums{};
  for (; data.size() >= sizeof sums; data = data.subspan(sizeof sums)) {
    Lanes4 words;
    std::memcpy(&words, data.data(), sizeof words);
    sums += (words & 0xffffffff) + (words >> 32);
  }
  return fold(sums[0] + sums[1] + sums[2] + sums[3] + add_words(data.data(), data.size()));
}

[[gnu::target("avx512f,avx512bw")]] uint16_t sum_avx512(Bytes data) {
  Lanes8 sums{};
  for (; data.size() >= sizeof sums; data = data.subspan(sizeof sums)) {
    Lanes8 words;
    std::memcpy(&words, data.data(), sizeof words);
    sums += (words & 0xffffffff) + (words >> 32);
  }
  const auto tail = reinterpret_cast<Lanes8>(_mm512_maskz_loadu_epi8((uint64_t{1} << data.size()) - 1, data.data()));
  sums += (tail & 0xffffffff) + (tail >> 32);
  return fold(sums[0] + sums[1] + sums[2] + sums[3] + sums[4] + sums[5] + sums[6] + sums[7]);
}

}  // namespace

std::span<const SumImplementation> sum_implementations() {
  static const auto kAll = [] {
    __builtin_cpu_init();
    return std::array<SumImplementation, 3>{{
        {"avx512", sum_avx512, __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw")},
        {"avx2", sum_avx2, static_cast<bool>(__builtin_cpu_supports("avx2"))},
        {"portable", sum_portable, true},
    }};
  }();
  return kAll;
}

const SumImplementation& best_sum_implementation() {
  const auto all = sum_implementations();
  return *std::find_if(all.begin(), all.end(), [](const SumImplementation& each) { return each.supported; });
}

// Chosen before main, so that a worker never meets the lock around a function's static.
const SumFunction checksum_parts::kLongSum = best_sum_implementation().sum;

}  // namespace mldsnoop
