#include "common/checksum.h"

#include <immintrin.h>

#include <algorithm>
#include <array>

namespace mldsnoop {
namespace {

// Below this length, adding up a vector's lanes costs more than the vector saves.
constexpr size_t kVectorThreshold = 128;

// All versions add 32-bit words into 64-bit sums, which no packet is long enough to overflow.
uint64_t add_halves(uint64_t word) { return (word & 0xffffffff) + (word >> 32); }

uint16_t fold(uint64_t sum) {
  const auto wide = static_cast<uint32_t>((sum + std::rotl(sum, 32)) >> 32);
  return static_cast<uint16_t>((wide + std::rotl(wide, 16)) >> 16);
}

[[gnu::always_inline]] inline uint64_t add_words(const uint8_t* data, size_t size) {
  uint64_t sum = 0;
  for (; size >= 8; data += 8, size -= 8) sum += add_halves(load<uint64_t>(data));
  if ((size & 4) != 0) sum += load<uint32_t>(data);
  if ((size & 2) != 0) sum += load<uint16_t>(data + (size & 4));
  if ((size & 1) != 0) sum += data[size - 1];
  return sum;
}

uint16_t sum_portable(Bytes data) { return fold(add_words(data.data(), data.size())); }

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
static const SumFunction kLongSum = best_sum_implementation().sum;

uint16_t ipv6_checksum(const uint8_t* addresses, uint8_t protocol, Bytes message) {
  uint64_t sum = add_words(addresses, 32) + __builtin_bswap32(message.size()) + (uint64_t{protocol} << 8);
  sum += message.size() < kVectorThreshold ? add_words(message.data(), message.size()) : kLongSum(message);
  return static_cast<uint16_t>(~fold(sum));
}

}  // namespace mldsnoop
