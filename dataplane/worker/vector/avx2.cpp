// The stages for AVX2: four frames at a time.
#include <immintrin.h>

#include "dataplane/worker/stages.h"

#define MLDSNOOP_VECTOR gnu::target("avx2,bmi,bmi2")

namespace mldsnoop {
namespace {
namespace wide {

using Words = long long __attribute__((vector_size(32)));
// All ones or all zeros in each lane.
using Mask = Words;
constexpr unsigned kLanes = 4;

[[MLDSNOOP_VECTOR]] inline Words each(uint64_t word) { return _mm256_set1_epi64x(static_cast<long long>(word)); }
[[MLDSNOOP_VECTOR]] inline Words read(const void* words) {
  return _mm256_loadu_si256(static_cast<const __m256i*>(words));
}
[[MLDSNOOP_VECTOR]] inline void write(void* to, Words words) { _mm256_storeu_si256(static_cast<__m256i*>(to), words); }
[[MLDSNOOP_VECTOR]] inline Words down(Words words, int bits) { return _mm256_srli_epi64(words, bits); }
[[MLDSNOOP_VECTOR]] inline Words up(Words words, int bits) { return _mm256_slli_epi64(words, bits); }
[[MLDSNOOP_VECTOR]] inline Words choose(Mask where, Words yes, Words no) { return _mm256_blendv_epi8(no, yes, where); }
[[MLDSNOOP_VECTOR]] inline Words only(Mask where, Words words) { return where & words; }
[[MLDSNOOP_VECTOR]] inline Words read_only(Mask where, const void* words) { return where & read(words); }
[[MLDSNOOP_VECTOR]] inline Words add(Words a, Words b) { return _mm256_add_epi64(a, b); }
[[MLDSNOOP_VECTOR]] inline Words multiply_low_halves(Words a, Words b) { return _mm256_mul_epu32(a, b); }
// The greater of each pair of numbers, which must fit 32 bits.
[[MLDSNOOP_VECTOR]] inline Words greater(Words a, Words b) { return _mm256_max_epu32(a, b); }
[[MLDSNOOP_VECTOR]] inline Words bit_at(Words places) { return _mm256_sllv_epi64(each(1), places); }
[[MLDSNOOP_VECTOR]] inline Mask equal(Words a, Words b) { return a == b; }
[[MLDSNOOP_VECTOR]] inline Mask less(Words a, Words b) { return a < b; }
[[MLDSNOOP_VECTOR]] inline Mask overlap(Words a, Words b) { return (a & b) != Words{}; }
[[MLDSNOOP_VECTOR]] inline Mask is_zero(Words words) { return words == Words{}; }
[[MLDSNOOP_VECTOR]] inline Mask is_positive(Words words) { return words > Words{}; }
[[MLDSNOOP_VECTOR]] inline FrameSet bits_of(Mask mask) {
  return static_cast<unsigned>(_mm256_movemask_pd(_mm256_castsi256_pd(mask)));
}
[[MLDSNOOP_VECTOR]] inline bool any(Mask mask) { return bits_of(mask) != 0; }
[[MLDSNOOP_VECTOR]] inline Mask lanes_in(FrameSet frames, unsigned first) {
  return equal(each(frames >> first) & Words{1, 2, 4, 8}, Words{1, 2, 4, 8});
}
[[MLDSNOOP_VECTOR]] inline uint64_t sum_of(Words words) { return words[0] + words[1] + words[2] + words[3]; }
[[MLDSNOOP_VECTOR]] inline uint64_t greatest_of(Words words) {
  return std::max({words[0], words[1], words[2], words[3]});
}
[[MLDSNOOP_VECTOR]] inline uint64_t union_of(Words words) { return words[0] | words[1] | words[2] | words[3]; }
// The big-endian 16 bits at this byte of each word.
[[MLDSNOOP_VECTOR]] inline Words be16_at(Words words, unsigned byte) {
  const uint64_t picks = 0x8080'8080'8080'0000 | byte << 8 | (byte + 1);
  return _mm256_shuffle_epi8(words, each(picks) + Words{0, 0x0808, 0, 0x0808});
}

// Loads the first words at each of four addresses, transposed so that each vector holds the same word of all four.
template <class Place, size_t Count>
[[MLDSNOOP_VECTOR]] inline void read_turned(Place place, Words (&words)[Count]) {
  const auto start = [&](size_t lane) { return reinterpret_cast<const __m128i*>(place(lane)); };
  const __m128i* const rows[] = {start(0), start(1), start(2), start(3)};
#pragma GCC unroll 4
  for (size_t pair = 0; pair < Count / 2; ++pair) {
    const Words even = _mm256_loadu2_m128i(rows[2] + pair, rows[0] + pair);
    const Words odd = _mm256_loadu2_m128i(rows[3] + pair, rows[1] + pair);
    words[2 * pair] = _mm256_unpacklo_epi64(even, odd);
    words[2 * pair + 1] = _mm256_unpackhi_epi64(even, odd);
  }
}

// A FrameSet, put together vector by vector.
struct Gathered {
  [[MLDSNOOP_VECTOR]] void put(unsigned first, Mask mask) { bits |= bits_of(mask) << first; }
  FrameSet frames() const { return bits; }

  FrameSet bits;
};

[[MLDSNOOP_VECTOR, gnu::flatten]] void distribute(const TxBatch& batch, PortSet ports, PortQueue* queues) {
  const TxBatch given = batch;
  for (const PortId port : ports) {
    FrameSet going = 0;
#pragma GCC unroll 16
    for (size_t first = 0; first < kBurst; first += kLanes)
      going |= bits_of(_mm256_sllv_epi64(read(given.egress + first), each(63 - port))) << first;
    PortQueue& queue = queues[port];
    size_t size = queue.size;
    uint64_t bytes = 0;
    for_each_frame(going & first_frames(given.count), [&](size_t i) {
      queue.frames[size++] = given.frames[i];
      bytes += given.length[i];
    });
    queue.size = size;
    queue.bytes += bytes;
  }
}

}  // namespace wide
}  // namespace
}  // namespace mldsnoop

#include "dataplane/worker/vector/vector_stages.h"

std::optional<mldsnoop::StageFunctions> mldsnoop::avx2_stages() {
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")) return std::nullopt;
  return StageFunctions{wide::parse,         wide::fast_lookup,      wide::locate_streams,
                        wide::match_streams, wide::summarize_egress, wide::distribute};
}
