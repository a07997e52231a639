#include "dataplane/worker/avx512.h"

#include <immintrin.h>

#include "common/wire/layout.h"

#define MLDSNOOP_AVX512 gnu::target("avx512f,avx512dq,avx512bw,avx512vl,bmi,bmi2")
// GCC 12 sees these in its own intrinsics.
#pragma GCC diagnostic ignored "-Wuninitialized"

namespace mldsnoop::avx512 {
namespace {

using namespace wire;

// One 64-bit word of each of eight frames.
using Words = long long __attribute__((vector_size(64)));
constexpr unsigned kLanes = 8;

[[MLDSNOOP_AVX512]] inline Words each(uint64_t word) { return _mm512_set1_epi64(static_cast<long long>(word)); }
[[MLDSNOOP_AVX512]] inline Words read(const void* words) { return _mm512_loadu_si512(words); }
[[MLDSNOOP_AVX512]] inline void write(void* to, Words words) { _mm512_storeu_si512(to, words); }
[[MLDSNOOP_AVX512]] inline Words down(Words words, unsigned bits) { return _mm512_srli_epi64(words, bits); }
[[MLDSNOOP_AVX512]] inline Words up(Words words, unsigned bits) { return _mm512_slli_epi64(words, bits); }
[[MLDSNOOP_AVX512]] inline Words choose(__mmask8 where, Words yes, Words no) {
  return _mm512_mask_blend_epi64(where, no, yes);
}
[[MLDSNOOP_AVX512]] inline __mmask8 matches(Words words, uint64_t mask, uint64_t wanted) {
  return _mm512_cmpeq_epi64_mask(words & each(mask), each(wanted));
}
// The big-endian 16 bits at this byte of each word.
[[MLDSNOOP_AVX512]] inline Words be16_at(Words words, unsigned byte) {
  const uint64_t picks = 0x8080'8080'8080'0000 | byte << 8 | (byte + 1);
  return _mm512_shuffle_epi8(words, _mm512_set4_epi64(picks + 0x0808, picks, picks + 0x0808, picks));
}

// 64 bytes from each of eight places, turned so that each vector holds the same word of all of them.
class Lines {
 public:
  template <class Place>
  [[MLDSNOOP_AVX512]] explicit Lines(Place place) {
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
      words_[i] = _mm512_shuffle_i64x2(quads[i], quads[i + 4], 0x88);
      words_[i + 4] = _mm512_shuffle_i64x2(quads[i], quads[i + 4], 0xdd);
    }
  }

  // The eight bytes from this offset on.
  template <size_t Offset>
  [[MLDSNOOP_AVX512]] Words at() const {
    constexpr unsigned kShift = Offset % 8 * 8;
    if constexpr (kShift == 0) {
      return words_[Offset / 8];
    } else {
      return down(words_[Offset / 8], kShift) | up(words_[Offset / 8 + 1], 64 - kShift);
    }
  }
  // The same, for an offset that a tag moves.
  template <size_t Offset>
  [[MLDSNOOP_AVX512]] Words past_tag(__mmask8 has_tag) const {
    return choose(has_tag, at<Offset + kTagSize>(), at<Offset>());
  }

 private:
  Words words_[kLanes];
};

// SlotFinder, for eight keys.
class Slots {
 public:
  [[MLDSNOOP_AVX512]] explicit Slots(const SlotFinder& finder) : finder_(finder) {}

  [[MLDSNOOP_AVX512]] Words of(Words a) const { return finish(halves(a, 0)); }
  [[MLDSNOOP_AVX512]] Words of(Words a, Words b, Words small) const {
    return finish(_mm512_add_epi64(_mm512_add_epi64(halves(a, 0), halves(b, 1)),
                                   _mm512_mul_epu32(small, each(finder_.secret[2]))));
  }

 private:
  [[MLDSNOOP_AVX512]] Words halves(Words word, size_t secret) const {
    const Words keyed = _mm512_add_epi64(word, each(finder_.secret[secret]));
    return _mm512_mul_epu32(keyed, down(keyed, 32));
  }
  [[MLDSNOOP_AVX512]] Words finish(Words sum) const {
    const Words mixed = halves(sum, 3);
    return down(_mm512_mul_epu32(mixed ^ down(mixed, 32), each(finder_.capacity)), 32);
  }

  SlotFinder finder_;
};

// The same word of eight records, for each word of a record. A record is read in one load, which no write tears in a
// way that matters: a key that is only partly there matches nothing.
struct Pairs {
  template <class Place>
  [[MLDSNOOP_AVX512]] explicit Pairs(Place place) {
    Words four[2];
#pragma GCC unroll 2
    for (unsigned i = 0; i < 2; ++i) {
      const auto one = [&](unsigned lane) {
        return _mm_loadu_si128(reinterpret_cast<const __m128i*>(place(i + lane)));
      };
      const Words two = _mm512_inserti32x4(_mm512_castsi128_si512(one(0)), one(2), 1);
      four[i] = _mm512_inserti32x4(_mm512_inserti32x4(two, one(4), 2), one(6), 3);
    }
    words[0] = _mm512_unpacklo_epi64(four[0], four[1]);
    words[1] = _mm512_unpackhi_epi64(four[0], four[1]);
  }

  Words words[2];
};

struct Quads {
  template <class Place>
  [[MLDSNOOP_AVX512]] explicit Quads(Place place) {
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

  Words words[4];
};

[[MLDSNOOP_AVX512]] inline __mmask8 lanes_in(FrameSet frames, unsigned first) { return frames >> first; }

// Of the group table's slot at this offset in each line.
template <size_t Offset>
[[MLDSNOOP_AVX512]] inline Words value_if_found(const Lines& homes, const Burst& burst, unsigned first) {
  const Words differences = (homes.at<Offset>() ^ read(&burst.group[0][first])) |
                            (homes.at<Offset + 8>() ^ read(&burst.group[1][first])) |
                            (homes.at<Offset + 16>() ^ read(&burst.vlan[first]));
  return _mm512_maskz_mov_epi64(_mm512_testn_epi64_mask(differences, differences), homes.at<Offset + 24>());
}

// Short loops, so that the processor overlaps their long chains of multiplications.
[[MLDSNOOP_AVX512]] inline void hash(Burst& burst, const ParseTerms& terms) {
  const Slots stations(terms.stations);
  const Slots groups(terms.groups);
  const unsigned size = burst.size;
  for (unsigned first = 0, end = burst.group_data != 0 ? size : 0; first < end; first += kLanes) {
    const Words slots = groups.of(read(&burst.group[0][first]), read(&burst.group[1][first]), read(&burst.vlan[first]));
    write(&burst.group_slot[first], slots & each(-GroupTable::Slots::kSlotsAtHome));
  }
  for (unsigned first = 0; first < size; first += kLanes)
    write(&burst.sender_slot[first], stations.of(read(&burst.sender[first])));
  for (unsigned first = 0, end = burst.plain_unicast != 0 ? size : 0; first < end; first += kLanes)
    write(&burst.receiver_slot[first], stations.of(read(&burst.receiver[first])));
}

}  // namespace

bool is_supported() {
  return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
         __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("bmi2");
}

[[MLDSNOOP_AVX512, gnu::flatten]] void parse(Burst& burst, const ParseTerms& terms) {
  static_assert(offsetof(rte_mbuf, data_len) == offsetof(rte_mbuf, pkt_len) + 4);
  const Words pvid = each(terms.port.pvid);
  const Words mtu = each(terms.port.mtu);
  const unsigned size = burst.size;
  const FrameSet all = burst.all();
  // The last eight are filled up with a frame that is safe to read.
  for (unsigned i = size; i % kLanes != 0; ++i) burst.frames[i] = burst.frames[0];
  for (unsigned i = 0; i < size; ++i)
    burst.length[i] = load<uint64_t>(reinterpret_cast<const uint8_t*>(burst.frames[i]) + offsetof(rte_mbuf, pkt_len));

  std::array<std::array<uint8_t, kBurst / kLanes>, 5> sets{};
  Words bytes{};
  Words longest{};
  for (unsigned first = 0; first < size; first += kLanes) {
    const Lines headers([&](unsigned lane) { return bytes_of(burst.frames[first + lane]).data(); });
    const Words lengths = _mm512_maskz_loadu_epi64(lanes_in(all, first), &burst.length[first]);
    const Words length = lengths & each(UINT32_MAX);

    const Words tag = headers.at<kEtherTypeOffset - 4>();
    const __mmask8 has_tag = matches(tag, 0xffff'0000'0000, 0x0081'0000'0000);
    const Words named = be16_at(tag, 6) & each(kVlanIdMask);
    const __mmask8 names_vlan = _mm512_mask_test_epi64_mask(has_tag, named, named);
    const Words vlan = choose(names_vlan, named, pvid);
    const Words payload = length - choose(has_tag, each(kEthernetSize + kTagSize), each(kEthernetSize));
    const __mmask8 fits =
        _mm512_cmple_epu64_mask(payload, mtu) & _mm512_cmpeq_epi64_mask(length, down(lengths, 32) & each(UINT16_MAX));

    // The EtherType and the first six bytes of the IP header, and the eight after those.
    const Words ip = headers.past_tag<kEtherTypeOffset>(has_tag);
    const Words ip_rest = headers.past_tag<kEtherTypeOffset + 8>(has_tag);
    const Words receiver = headers.at<0>();
    const __mmask8 is_ipv6 = matches(ip, 0xffff, 0xdd86);
    const __mmask8 is_ipv4 = matches(ip, 0xffff, 0x0008);
    const __mmask8 is_unicast = matches(receiver, 1, 0);
    Words group = headers.past_tag<kEthernetSize + kDestinationOffset>(has_tag);
    Words group_end = headers.past_tag<kEthernetSize + kDestinationOffset + 8>(has_tag);
    Words segment = vlan + vlan;
    __mmask8 is_group_data = 0;
    __mmask8 may_be_report = 0;
    __mmask8 is_more_than_unicast = 0;
    // A network of one family does not pay for the other.
    if (is_ipv6 != 0) {
      const __mmask8 is_plain = matches(ip, 0xf0'ffff, 0x60'dd86) &
                                (matches(ip_rest, 0xff, kUdp) | matches(ip_rest, 0xff, kTcp)) &
                                _mm512_cmple_epu64_mask(be16_at(ip, 6) + each(kIpv6Size), payload);
      const __mmask8 is_for_group = is_ipv6 & matches(receiver, 0xffff, 0x3333);
      const __mmask8 beyond_link = _mm512_cmpge_epu64_mask(group & each(0x0f00), each(0x0300));
      is_group_data = is_plain & is_for_group & matches(group, 0xff, 0xff) & beyond_link;
      may_be_report = is_for_group & matches(ip_rest, 0xff, kHopByHop);
      is_more_than_unicast = is_ipv6 & ~is_plain;
    }
    if (is_ipv4 != 0) {
      const Words claimed = be16_at(ip, 4);
      const Words protocol = down(ip_rest, 24);
      const __mmask8 is_plain =
          matches(ip, 0xff'ffff, 0x45'0008) & (matches(protocol, 0xff, kUdp) | matches(protocol, 0xff, kTcp)) &
          _mm512_cmpge_epu64_mask(claimed, each(kIpv4Size)) & _mm512_cmple_epu64_mask(claimed, payload);
      const __mmask8 is_igmp = is_ipv4 & matches(protocol, 0xff, kIgmpProtocol);
      const __mmask8 is_for_group = matches(receiver, 0xff'ffff, 0x5e'0001);
      const Words address = headers.past_tag<kEthernetSize + kIpv4SourceOffset>(has_tag) & each(0xffff'ffff'0000'0000);
      is_group_data |= is_plain & is_for_group & matches(address, 0xf0'0000'0000, 0xe0'0000'0000) &
                       ~matches(address, 0xff'ffff'0000'0000, 0xe0'0000'0000);
      may_be_report |= is_igmp & is_for_group;
      is_more_than_unicast |= is_igmp;
      group = choose(is_ipv4, each(IpAddress::kIpv4Mark), group);
      group_end = choose(is_ipv4, address, group_end);
      segment = choose(is_ipv4 & ~is_unicast, segment + each(1), segment);
    }
    sets[0][first / kLanes] = has_tag;
    sets[1][first / kLanes] = has_tag & ~names_vlan;
    sets[2][first / kLanes] = fits & is_group_data;
    sets[3][first / kLanes] = fits & is_unicast & ~is_more_than_unicast;
    sets[4][first / kLanes] = fits & may_be_report;

    const Words mac_mask = each(0xffff'ffff'ffff);
    write(&burst.length[first], length);
    write(&burst.vlan[first], vlan);
    write(&burst.segment[first], segment);
    write(&burst.sender[first], (headers.at<kMacSize>() & mac_mask) | up(vlan, 48));
    write(&burst.receiver[first], (receiver & mac_mask) | up(vlan, 48));
    write(&burst.group[0][first], group);
    write(&burst.group[1][first], group_end);
    bytes += length;
    longest = _mm512_max_epu64(longest, length);
  }
  burst.has_tag = load<FrameSet>(sets[0].data()) & all;
  burst.priority_only = load<FrameSet>(sets[1].data()) & all;
  burst.group_data = load<FrameSet>(sets[2].data()) & all;
  burst.plain_unicast = load<FrameSet>(sets[3].data()) & all;
  burst.may_be_report = load<FrameSet>(sets[4].data()) & all;
  burst.bytes = _mm512_reduce_add_epi64(bytes);
  burst.longest = _mm512_reduce_max_epu64(longest);
  hash(burst, terms);
}

[[MLDSNOOP_AVX512, gnu::flatten]] FirstLook first_look(Burst& burst, const LookTerms& terms) {
  const Tables& tables = terms.tables;
  const auto* stations = terms.stations.slot(0);
  const auto* groups = terms.groups.slot(0);
  const Words ours = each(PortSet::of(terms.port).bits());
  const Words seen_here_now = each(terms.seen_here_now);
  const FrameSet group_data = burst.group_data;
  const FrameSet plain_unicast = burst.plain_unicast;
  std::array<std::array<uint8_t, kBurst / kLanes>, 3> sets{};
  // The parser has filled the last eight up with keys and slots that are safe to read.
  const unsigned size = burst.size;
  for (unsigned first = 0; first < size; first += kLanes) {
    const Pairs senders([&](unsigned lane) { return stations + burst.sender_slot[first + lane]; });
    const Words differences = (senders.words[0] ^ read(&burst.sender[first])) | (senders.words[1] ^ seen_here_now);
    sets[1][first / kLanes] = _mm512_testn_epi64_mask(differences, differences);
  }
  for (unsigned first = 0; first < size && group_data != 0; first += kLanes) {
    const Lines homes([&](unsigned lane) { return groups + burst.group_slot[first + lane]; });
    write(&burst.entry[first], value_if_found<0>(homes, burst, first) | value_if_found<32>(homes, burst, first));
  }
  for (unsigned first = 0; first < size; first += kLanes) {
    const Quads vlans(
        [&](unsigned lane) { return burst.digest[first + lane] = &tables.digest(burst.segment[first + lane]); });
    const auto& [snooped, untagged, up, every_group] = vlans.words;
    const Words entry = read(&burst.entry[first]);
    Words egress = _mm512_maskz_or_epi64(_mm512_cmpgt_epi64_mask(entry, Words{}), entry, every_group);
    if (plain_unicast != 0) {
      const Pairs slots([&](unsigned lane) { return stations + burst.receiver_slot[first + lane]; });
      const __mmask8 found = _mm512_cmpeq_epi64_mask(slots.words[0], read(&burst.receiver[first]));
      // An erased station's port is out of range, which shifts the bit away.
      const Words port = _mm512_maskz_sllv_epi64(found, each(1), (slots.words[1] & each(0xff)) - each(1));
      egress = choose(lanes_in(plain_unicast, first), port, egress);
    }
    egress &= up & ~ours;
    write(&burst.egress[first], egress);
    write(&burst.untagged[first], untagged);
    sets[0][first / kLanes] = _mm512_test_epi64_mask(snooped, ours);
    sets[2][first / kLanes] = _mm512_test_epi64_mask(egress, egress);
  }
  const FrameSet admitted = load<FrameSet>(sets[0].data()) & (group_data | plain_unicast);
  return {admitted, load<FrameSet>(sets[1].data()) & burst.all(), load<FrameSet>(sets[2].data()) & admitted,
          load<FrameSet>(sets[0].data()) & burst.may_be_report};
}

[[MLDSNOOP_AVX512, gnu::flatten]] Survey survey(const Burst& burst) {
  const FrameSet all = burst.all();
  Survey found;
  Words ports{};
  for (unsigned first = 0; first < burst.size; first += kLanes) {
    const Words egress = _mm512_maskz_loadu_epi64(lanes_in(all, first), &burst.egress[first]);
    const Words untagged = read(&burst.untagged[first]);
    const Words other_form = choose(lanes_in(burst.priority_only, first), egress,
                                    choose(lanes_in(burst.has_tag, first), untagged, ~untagged));
    ports |= egress;
    found.unwanted |= FrameSet{_mm512_testn_epi64_mask(egress, egress)} << first;
    found.shared |= FrameSet{_mm512_test_epi64_mask(egress, _mm512_sub_epi64(egress, each(1)))} << first;
    found.to_retag |= FrameSet{_mm512_test_epi64_mask(egress, other_form)} << first;
  }
  found.unwanted &= all;
  found.ports = PortSet(_mm512_reduce_or_epi64(ports));
  return found;
}

[[MLDSNOOP_AVX512, gnu::flatten]] void distribute(const Parcels& parcels, PortSet ports, PortQueue* queues) {
  const FrameSet all = parcels.count == kBurst ? ~FrameSet{0} : frame_bit(parcels.count) - 1;
  const Parcels given = parcels;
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

}  // namespace mldsnoop::avx512
