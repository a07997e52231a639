// The vector versions of the stages in stages.h, which a worker runs on several frames at a time. avx2.cpp and
// avx512.cpp each include this file, after defining MLDSNOOP_VECTOR, Words (a 64-bit word of each of kLanes frames),
// Mask (a truth value for each) and their operations.
#pragma once

#include "common/wire/layout.h"
#include "dataplane/worker/stages.h"

namespace mldsnoop {
namespace {
namespace wide {

using namespace wire;

[[MLDSNOOP_VECTOR]] inline Mask matches(Words words, uint64_t mask, uint64_t wanted) {
  return equal(words & each(mask), each(wanted));
}

// Loads the first `Count` words at each lane's address, as one vector for each word. A load that a concurrent write
// tears does no harm: a key that is only partly there matches nothing, and a value of zero leaves the frame to the slow
// path.
template <size_t Count>
struct Records {
  template <class Place>
  [[MLDSNOOP_VECTOR]] explicit Records(Place place) {
    read_turned(place, words);
  }

  Words words[Count];
};

// TableHash, for a key in each lane.
class Slots {
 public:
  [[MLDSNOOP_VECTOR]] explicit Slots(const TableHash& hash) : hash_(hash) {}

  [[MLDSNOOP_VECTOR]] Words of(Words a) const { return finish(halves(a, 0)); }
  [[MLDSNOOP_VECTOR]] Words of(Words a, Words b, Words small, Words more = Words{}) const {
    return finish(add(add(digest(a, b), more), multiply_low_halves(small, each(hash_.secret[2]))));
  }
  [[MLDSNOOP_VECTOR]] Words digest(Words a, Words b) const { return add(halves(a, 0), halves(b, 1)); }

 private:
  [[MLDSNOOP_VECTOR]] Words halves(Words word, size_t secret) const {
    const Words keyed = add(word, each(hash_.secret[secret]));
    return multiply_low_halves(keyed, down(keyed, 32));
  }
  [[MLDSNOOP_VECTOR]] Words finish(Words sum) const {
    const Words mixed = halves(sum, 3);
    return down(multiply_low_halves(mixed ^ down(mixed, 32), each(hash_.capacity)), 32);
  }

  TableHash hash_;
};

// The value of a group table slot in the lanes whose key it holds, and zero in the others.
[[MLDSNOOP_VECTOR]] inline Words value_if_found(const Words* slot, const Burst& burst, size_t first) {
  const Words differences = (slot[0] ^ read(&burst.group[0][first])) | (slot[1] ^ read(&burst.group[1][first])) |
                            (slot[2] ^ read(&burst.vlan[first]));
  return only(is_zero(differences), slot[3]);
}

// Hashes the burst's keys. The loops are short, so that the processor overlaps their long chains of multiplications.
[[MLDSNOOP_VECTOR]] inline void hash(Burst& burst, const ParseContext& context) {
  const Slots stations(context.stations);
  const Slots groups(context.groups);
  const size_t size = burst.size;
  for (size_t first = 0, end = burst.group_data != 0 ? size : 0; first < end; first += kLanes) {
    const Words slots = groups.of(read(&burst.group[0][first]), read(&burst.group[1][first]), read(&burst.vlan[first]));
    write(&burst.group_slot[first], slots & each(-GroupTable::Slots::kSlotsAtHome));
  }
  for (size_t first = 0; first < size; first += kLanes)
    write(&burst.sender_slot[first], stations.of(read(&burst.sender[first])));
  for (size_t first = 0, end = burst.plain_unicast != 0 ? size : 0; first < end; first += kLanes)
    write(&burst.receiver_slot[first], stations.of(read(&burst.receiver[first])));
}

// Where each frame's headers lie. It is cheaper to read past a tag than to shift it out of a vector.
struct Places {
  explicit Places(Burst& burst) {
    static_assert(offsetof(rte_mbuf, data_len) == offsetof(rte_mbuf, pkt_len) + 4);
    const size_t size = burst.size;
    for (size_t i = 0; i < size; ++i) {
      const rte_mbuf* mbuf = burst.frames[i];
      const uint8_t* frame = bytes_of(mbuf).data();
      burst.length[i] = load<uint64_t>(reinterpret_cast<const uint8_t*>(mbuf) + offsetof(rte_mbuf, pkt_len));
      starts[i] = frame;
      types[i] = frame + kEtherTypeOffset + kTagSize * (load<uint16_t>(frame + kEtherTypeOffset) == 0x0081);
    }
    // The last vector is filled up with frames that are safe to read.
    for (size_t i = size; i % kLanes != 0; ++i) {
      burst.length[i] = 0;
      starts[i] = starts[0];
      types[i] = types[0];
    }
  }

  Burst::Column<const uint8_t*> starts;
  Burst::Column<const uint8_t*> types;  // the EtherType after any tag
};

[[MLDSNOOP_VECTOR, gnu::flatten]] void parse(Burst& burst, const ParseContext& context) {
  const Words pvid = each(context.port.pvid);
  const Words too_long = each(context.port.mtu + 1);
  const size_t size = burst.size;
  const FrameSet all = burst.all();
  const Places places(burst);
  std::array<Gathered, 5> sets{};
  Words bytes{};
  Words longest{};
  for (size_t first = 0; first < size; first += kLanes) {
    const Records<2> ethernet([&](size_t lane) { return places.starts[first + lane]; });
    const auto& [receiver, tag] = ethernet.words;
    const Words lengths = read(&burst.length[first]);
    const Words length = lengths & each(UINT32_MAX);
    const Mask has_tag = matches(tag, 0xffff'0000'0000, 0x0081'0000'0000);
    const Words named = only(has_tag, be16_at(tag, 6) & each(kVlanIdMask));
    const Mask names_none = is_zero(named);
    const Words vlan = named | only(names_none, pvid);
    // For a frame shorter than its header the subtraction wraps, so its payload length fails the MTU check.
    const Words payload = (length - each(kEthernetSize) - only(has_tag, each(kTagSize))) & each(UINT32_MAX);
    const Mask fits = less(payload, too_long) & equal(length, down(lengths, 32) & each(UINT16_MAX));
    const Words mac_mask = each(0xffff'ffff'ffff);
    write(&burst.length[first], length);
    write(&burst.vlan[first], vlan);
    write(&burst.sender[first], ((down(receiver, 48) | up(tag, 16)) & mac_mask) | up(vlan, 48));
    write(&burst.receiver[first], (receiver & mac_mask) | up(vlan, 48));
    sets[0].put(first, has_tag);
    sets[1].put(first, has_tag & names_none);
    bytes += length;
    longest = greater(longest, length);

    const auto packet_at = [&](size_t offset) {
      return [&places, first, offset](size_t lane) { return places.types[first + lane] + offset; };
    };
    // The EtherType and the first six bytes of the IP header, and the eight after those.
    const Records<2> header(packet_at(0));
    Records<2> sources(packet_at(2 + kSourceOffset));
    Records<2> groups(packet_at(2 + kDestinationOffset));
    const auto& [ip, ip_rest] = header.words;
    auto& [source, source_end] = sources.words;
    auto& [group, group_end] = groups.words;
    const Mask is_ipv6 = matches(ip, 0xffff, 0xdd86);
    const Mask is_ipv4 = matches(ip, 0xffff, 0x0008);
    const Mask is_unicast = matches(receiver, 1, 0);
    Words segment = vlan + vlan;
    Mask is_group_data{};
    Mask may_be_report{};
    Mask is_more_than_unicast{};
    // Each family is parsed only if some lane has it, so a network of one family does not pay for the other.
    if (any(is_ipv6)) {
      const Mask is_plain = matches(ip, 0xf0'ffff, 0x60'dd86) &
                            (matches(ip_rest, 0xff, kUdp) | matches(ip_rest, 0xff, kTcp)) &
                            less(be16_at(ip, 6) + each(kIpv6Size - 1), payload);
      const Mask is_for_group = is_ipv6 & matches(receiver, 0xffff, 0x3333);
      const Mask beyond_link = less(each(0x0200), group & each(0x0f00));
      is_group_data = is_plain & is_for_group & matches(group, 0xff, 0xff) & beyond_link;
      may_be_report = is_for_group & matches(ip_rest, 0xff, kHopByHop);
      is_more_than_unicast = is_ipv6 & ~is_plain;
    }
    if (any(is_ipv4)) {
      const Words claimed = be16_at(ip, 4);
      const Words protocol = down(ip_rest, 24);
      const Mask is_plain = matches(ip, 0xff'ffff, 0x45'0008) &
                            (matches(protocol, 0xff, kUdp) | matches(protocol, 0xff, kTcp)) &
                            less(each(kIpv4Size - 1), claimed) & ~less(payload, claimed);
      const Mask is_igmp = is_ipv4 & matches(protocol, 0xff, kIgmpProtocol);
      const Mask is_for_group = matches(receiver, 0xff'ffff, 0x5e'0001);
      static_assert(kIpv4SourceOffset == kSourceOffset + 4 && kIpv4DestinationOffset == kSourceOffset + 8);
      const Words address = up(source_end, 32);
      is_group_data |= is_plain & is_for_group & matches(address, 0xf0'0000'0000, 0xe0'0000'0000) &
                       ~matches(address, 0xff'ffff'0000'0000, 0xe0'0000'0000);
      may_be_report |= is_igmp & is_for_group;
      is_more_than_unicast |= is_igmp;
      group = choose(is_ipv4, each(IpAddress::kIpv4Mark), group);
      group_end = choose(is_ipv4, address, group_end);
      source_end = choose(is_ipv4, source & each(0xffff'ffff'0000'0000), source_end);
      source = choose(is_ipv4, each(IpAddress::kIpv4Mark), source);
      static_assert(SegmentId{1, Family::ipv6}.index() == 2 && SegmentId{1, Family::ipv4}.index() == 3);
      segment = choose(is_ipv4 & ~is_unicast, segment + each(1), segment);
    }
    sets[2].put(first, fits & is_group_data);
    sets[3].put(first, fits & is_unicast & ~is_more_than_unicast);
    sets[4].put(first, fits & may_be_report);
    write(&burst.segment[first], segment);
    write(&burst.group[0][first], group);
    write(&burst.group[1][first], group_end);
    write(&burst.source[0][first], source);
    write(&burst.source[1][first], source_end);
  }
  burst.has_tag = sets[0].frames() & all;
  burst.priority_only = sets[1].frames() & all;
  burst.group_data = sets[2].frames() & all;
  burst.plain_unicast = sets[3].frames() & all;
  burst.may_be_report = sets[4].frames() & all;
  burst.bytes = sum_of(bytes);
  burst.longest = greatest_of(longest);
  hash(burst, context);
}

[[MLDSNOOP_VECTOR, gnu::flatten]] FastLookup fast_lookup(Burst& burst, const LookupContext& context) {
  const Tables& tables = context.tables;
  const auto* stations = context.stations.slot(0);
  const auto* groups = context.groups.slot(0);
  const Words ingress = each(PortSet::of(context.port).bits());
  const Words seen_here_now = each(context.seen_here_now);
  const FrameSet group_data = burst.group_data;
  const FrameSet plain_unicast = burst.plain_unicast;
  std::array<Gathered, 3> sets{};
  // The parser has filled the last vector up with keys and slots that are safe to read.
  const size_t size = burst.size;
  for (size_t first = 0; first < size; first += kLanes) {
    const Records<2> senders([&](size_t lane) { return stations + burst.sender_slot[first + lane]; });
    const Words differences = (senders.words[0] ^ read(&burst.sender[first])) | (senders.words[1] ^ seen_here_now);
    sets[1].put(first, is_zero(differences));
  }
  for (size_t first = 0; first < size && group_data != 0; first += kLanes) {
    const Records<8> homes([&](size_t lane) { return groups + burst.group_slot[first + lane]; });
    write(&burst.entry[first],
          value_if_found(homes.words, burst, first) | value_if_found(homes.words + 4, burst, first));
  }
  for (size_t first = 0; first < size; first += kLanes) {
    const Records<4> vlans(
        [&](size_t lane) { return burst.masks[first + lane] = &tables.masks(burst.segment[first + lane]); });
    const auto& [snooped, untagged, up, every_group] = vlans.words;
    const Words entry = read(&burst.entry[first]);
    // This and the masking below are `forward_registered(...).egress()`, for each lane.
    Words egress = only(is_positive(entry), entry | every_group);
    if (plain_unicast != 0) {
      const Records<2> slots([&](size_t lane) { return stations + burst.receiver_slot[first + lane]; });
      const Mask found = equal(slots.words[0], read(&burst.receiver[first]));
      // An erased station's port is out of range, which shifts the bit away.
      const Words port = only(found, bit_at((slots.words[1] & each(0xff)) - each(1)));
      egress = choose(lanes_in(plain_unicast, first), port, egress);
    }
    egress &= up & ~ingress;
    write(&burst.egress[first], egress);
    write(&burst.untagged[first], untagged);
    sets[0].put(first, overlap(snooped, ingress));
    sets[2].put(first, overlap(egress, egress));
  }
  const FrameSet admitted = sets[0].frames() & (group_data | plain_unicast);
  return {admitted, sets[1].frames() & burst.all(), sets[2].frames() & admitted,
          sets[0].frames() & burst.may_be_report};
}

[[MLDSNOOP_VECTOR, gnu::flatten]] void locate_streams(Burst& burst, const StreamContext& context) {
  const Slots sources(context.hash.of_source);
  const Slots groups(context.hash.of_group);
  const Words here = each(StreamHash::place_of(0, context.port));
  const size_t size = burst.size;
  const StreamBucket* buckets = context.buckets;
  for (size_t first = 0; first < size; first += kLanes) {
    const Words source = sources.digest(read(&burst.source[0][first]), read(&burst.source[1][first]));
    write(&burst.stream_slot[first], groups.of(read(&burst.group[0][first]), read(&burst.group[1][first]),
                                               read(&burst.vlan[first]) | here, source));
#pragma GCC unroll 8
    for (size_t lane = 0; lane < kLanes; ++lane) prefetch(buckets + burst.stream_slot[first + lane]);
  }
}

[[MLDSNOOP_VECTOR, gnu::flatten]] FrameSet match_streams(Burst& burst, const StreamContext& context) {
  // The control thread may set kIdle meanwhile. A frame that misses the flag is still counted, and the stream's next
  // review finds it.
  static_assert(offsetof(StreamEntry, source) == 16 && offsetof(StreamEntry, place) == 32);
  const Words here = each(StreamHash::place_of(0, context.port));
  const StreamBucket* buckets = context.buckets;
  StreamEntry* table = context.entries;
  Gathered matched{};
  for (size_t first = 0, size = burst.size; first < size; first += kLanes) {
    const Records<8> entries([&](size_t lane) {
      return burst.stream[first + lane] = &table[buckets[burst.stream_slot[first + lane]].head];
    });
    const Words* key = entries.words;
    matched.put(first, is_zero((key[0] ^ read(&burst.group[0][first])) | (key[1] ^ read(&burst.group[1][first])) |
                               (key[2] ^ read(&burst.source[0][first])) | (key[3] ^ read(&burst.source[1][first])) |
                               up(key[4] ^ read(&burst.vlan[first]) ^ here, 32)));
  }
  return matched.frames() & burst.all();
}

[[MLDSNOOP_VECTOR, gnu::flatten]] EgressSummary summarize_egress(const Burst& burst) {
  const FrameSet all = burst.all();
  EgressSummary found;
  Words ports{};
  for (size_t first = 0; first < burst.size; first += kLanes) {
    const Words egress = read_only(lanes_in(all, first), &burst.egress[first]);
    const Words untagged = read(&burst.untagged[first]);
    const Words other_form = choose(lanes_in(burst.priority_only, first), egress,
                                    choose(lanes_in(burst.has_tag, first), untagged, ~untagged));
    ports |= egress;
    found.unwanted |= bits_of(is_zero(egress)) << first;
    found.shared |= bits_of(overlap(egress, add(egress, each(UINT64_MAX)))) << first;
    found.to_retag |= bits_of(overlap(egress, other_form)) << first;
  }
  found.unwanted &= all;
  found.ports = PortSet(union_of(ports));
  return found;
}

}  // namespace wide
}  // namespace
}  // namespace mldsnoop
