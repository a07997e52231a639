// The stages for AVX-512: eight frames at a time.
#include <immintrin.h>

#include "dataplane/worker/stages.h"

#define MLDSNOOP_VECTOR gnu::target("avx512f,avx512dq,avx512bw,avx512vl,bmi,bmi2")
// GCC 12 raises these warnings inside its own intrinsics.
#pragma GCC diagnostic ignored "-Wuninitialized"

namespace mldsnoop {
namespace {
namespace wide {

// One 64-bit word of each of eight frames.
using Words = long long __attribute__((vector_size(64)));
using Mask = __mmask8;
constexpr unsigned kLanes = 8;

[[MLDSNOOP_VECTOR]] inline Words each(uint64_t word) { return _mm512_set1_epi64(static_cast<long long>(word)); }
[[MLDSNOOP_VECTOR]] inline Words read(const void* words) { return _mm512_loadu_si512(words); }
[[MLDSNOOP_VECTOR]] inline void write(void* to, Words words) { _mm512_storeu_si512(to, words); }
[[MLDSNOOP_VECTOR]] inline Words down(Words words, unsigned bits) { return _mm512_srli_epi64(words, bits); }
[[MLDSNOOP_VECTOR]] inline Words up(Words words, unsigned bits) { return _mm512_slli_epi64(words, bits); }
[[MLDSNOOP_VECTOR]] inline Words choose(Mask where, Words yes, Words no) {
  return _mm512_mask_blend_epi64(where, no, yes);
}
[[MLDSNOOP_VECTOR]] inline Words only(Mask where, Words words) { return _mm512_maskz_mov_epi64(where, words); }
[[MLDSNOOP_VECTOR]] inline Words read_only(Mask where, const void* words) {
  return _mm512_maskz_loadu_epi64(where, words);
}
[[MLDSNOOP_VECTOR]] inline Words add(Words a, Words b) { return _mm512_add_epi64(a, b); }
[[MLDSNOOP_VECTOR]] inline Words multiply_low_halves(Words a, Words b) { return _mm512_mul_epu32(a, b); }
[[MLDSNOOP_VECTOR]] inline Words greater(Words a, Words b) { return _mm512_max_epu64(a, b); }
[[MLDSNOOP_VECTOR]] inline Words bit_at(Words places) { return _mm512_sllv_epi64(each(1), places); }
[[MLDSNOOP_VECTOR]] inline Mask equal(Words a, Words b) { return _mm512_cmpeq_epi64_mask(a, b); }
[[MLDSNOOP_VECTOR]] inline Mask less(Words a, Words b) { return _mm512_cmplt_epi64_mask(a, b); }
[[MLDSNOOP_VECTOR]] inline Mask overlap(Words a, Words b) { return _mm512_test_epi64_mask(a, b); }
[[MLDSNOOP_VECTOR]] inline Mask is_zero(Words words) { return _mm512_testn_epi64_mask(words, words); }
[[MLDSNOOP_VECTOR]] inline Mask is_positive(Words words) { return _mm512_cmpgt_epi64_mask(words, Words{}); }
[[MLDSNOOP_VECTOR]] inline FrameSet bits_of(Mask mask) { return mask; }
[[MLDSNOOP_VECTOR]] inline bool any(Mask mask) { return mask != 0; }
[[MLDSNOOP_VECTOR]] inline uint64_t sum_of(Words words) { return _mm512_reduce_add_epi64(words); }
[[MLDSNOOP_VECTOR]] inline uint64_t greatest_of(Words words) { return _mm512_reduce_max_epu64(words); }
[[MLDSNOOP_VECTOR]] inline uint64_t union_of(Words words) { return _mm512_reduce_or_epi64(words); }
// The big-endian 16 bits at this byte of each word.
[[MLDSNOOP_VECTOR]] inline Words be16_at(Words words, unsigned byte) {
  const uint64_t picks = 0x8080'8080'8080'0000 | byte << 8 | (byte + 1);
  return _mm512_shuffle_epi8(words, _mm512_set4_epi64(picks + 0x0808, picks, picks + 0x0808, picks));
}

// Loads the first words at each of eight addresses, transposed so that each vector holds the same word of all eight.
template <class Place>
[[MLDSNOOP_VECTOR]] inline void read_turned(Place place, Words (&words)[8]) {
  Words rows[kLanes];
#pragma GCC unroll 8
  for (unsigned i = 0; i < kLanes; ++i) rows[i] = read(place(i));
  Words pairs[kLanes];
  Words quads[kLanes];
#pragma GCC unroll 4
  for (unsigned i = 0; i < kLanes; i += 2) {
    pairs[i] = _mm512_unpacklo_epi64(rows[i], rows[i + 1]);
    pairs[i + 1] = _mm512_unpackhi_epi64(rows[i], rows[i + 1]);
  }
#pragma GCC unroll 4
  for (const unsigned i : {0, 1, 4, 5}) {
    quads[i] = _mm512_shuffle_i64x2(pairs[i], pairs[i + 2], 0x88);
    quads[i + 2] = _mm512_shuffle_i64x2(pairs[i], pairs[i + 2], 0xdd);
  }
#pragma GCC unroll 4
  for (unsigned i = 0; i < kLanes / 2; ++i) {
    words[i] = _mm512_shuffle_i64x2(quads[i], quads[i + 4], 0x88);
    words[i + 4] = _mm512_shuffle_i64x2(quads[i], quads[i + 4], 0xdd);
  }
}

template <class Place>
[[MLDSNOOP_VECTOR]] inline void read_turned(Place place, Words (&words)[2]) {
  Words four[2];
#pragma GCC unroll 2
  for (unsigned i = 0; i < 2; ++i) {
    const auto one = [&](unsigned lane) { return _mm_loadu_si128(reinterpret_cast<const __m128i*>(place(i + lane))); };
    const Words two = _mm512_inserti32x4(_mm512_castsi128_si512(one(0)), one(2), 1);
    four[i] = _mm512_inserti32x4(_mm512_inserti32x4(two, one(4), 2), one(6), 3);
  }
  words[0] = _mm512_unpacklo_epi64(four[0], four[1]);
  words[1] = _mm512_unpackhi_epi64(four[0], four[1]);
}

template <class Place>
[[MLDSNOOP_VECTOR]] inline void read_turned(Place place, Words (&words)[4]) {
  Words two[4];
#pragma GCC unroll 4
  for (unsigned i = 0; i < 4; ++i) {
    const unsigned lane = i + (i & 2);
    two[i] =
        _mm512_inserti64x4(_mm512_castsi256_si512(_mm256_loadu_si256(reinterpret_cast<const __m256i*>(place(lane)))),
                           _mm256_loadu_si256(reinterpret_cast<const __m256i*>(place(lane + 2))), 1);
  }
  const Words low[2] = {_mm512_unpacklo_epi64(two[0], two[1]), _mm512_unpacklo_epi64(two[2], two[3])};
  const Words high[2] = {_mm512_unpackhi_epi64(two[0], two[1]), _mm512_unpackhi_epi64(two[2], two[3])};
  words[0] = _mm512_shuffle_i64x2(low[0], low[1], 0x88);
  words[1] = _mm512_shuffle_i64x2(high[0], high[1], 0x88);
  words[2] = _mm512_shuffle_i64x2(low[0], low[1], 0xdd);
  words[3] = _mm512_shuffle_i64x2(high[0], high[1], 0xdd);
}

[[MLDSNOOP_VECTOR]] inline Mask lanes_in(FrameSet frames, unsigned first) { return frames >> first; }

// A FrameSet, put together vector by vector.
struct Gathered {
  void put(unsigned first, Mask mask) { bytes[first / kLanes] = mask; }
  FrameSet frames() const { return load<FrameSet>(bytes.data()); }

  std::array<uint8_t, kBurst / kLanes> bytes;
};

[[MLDSNOOP_VECTOR, gnu::flatten]] void distribute(const TxBatch& batch, PortSet ports, PortQueue* queues) {
  const FrameSet all = first_frames(batch.count);
  const TxBatch given = batch;
  for (const PortId port : ports) {
    PortQueue& queue = queues[port];
    const Words wanted = each(PortSet::of(port).bits());
    size_t size = queue.size;
    Words bytes{};
    for (unsigned first = 0; first < given.count; first += kLanes) {
      const __mmask8 goes = _mm512_mask_test_epi64_mask(lanes_in(all, first), read(given.egress + first), wanted);
      write(&queue.frames[size], _mm512_maskz_compress_epi64(goes, read(given.frames + first)));
      bytes = _mm512_mask_add_epi64(bytes, goes, bytes, read(given.length + first));
      size += __builtin_popcount(goes);
    }
    queue.size = size;
    queue.bytes += _mm512_reduce_add_epi64(bytes);
  }
}

}  // namespace wide
}  // namespace
}  // namespace mldsnoop

#include "dataplane/worker/vector/vector_stages.h"

std::optional<mldsnoop::StageFunctions> mldsnoop::avx512_stages() {
  if (!__builtin_cpu_supports("avx512f") || !__builtin_cpu_supports("avx512dq") ||
      !__builtin_cpu_supports("avx512bw") || !__builtin_cpu_supports("avx512vl") || !__builtin_cpu_supports("bmi2"))
    return std::nullopt;
  return StageFunctions{wide::parse,         wide::fast_lookup,      wide::locate_streams,
                        wide::match_streams, wide::summarize_egress, wide::distribute};
}
