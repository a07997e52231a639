// The stages, for several frames at a time. It is compiled once for each instruction set, by a file that first defines
// MLDSNOOP_VECTOR, Words (a 64-bit word of each of kLanes frames), Mask (a truth value of each) and their operations.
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

// 64 bytes from each lane's place.
class Lines {
 public:
  template <class Place>
  [[MLDSNOOP_VECTOR]] explicit Lines(Place place) {
    read_turned(place, words_);
  }

  // The eight bytes from this offset on.
  template <size_t Offset>
  [[MLDSNOOP_VECTOR]] Words at() const {
    constexpr unsigned kShift = Offset % 8 * 8;
    if constexpr (kShift == 0) {
      return words_[Offset / 8];
    } else {
      return down(words_[Offset / 8], kShift) | up(words_[Offset / 8 + 1], 64 - kShift);
    }
  }
  // The same, for an offset that a tag moves.
  template <size_t Offset>
  [[MLDSNOOP_VECTOR]] Words past_tag(Mask has_tag) const {
    return choose(has_tag, at<Offset + kTagSize>(), at<Offset>());
  }

 private:
  Words words_[8];
};

// SlotFinder, for a key in each lane.
class Slots {
 public:
  [[MLDSNOOP_VECTOR]] explicit Slots(const SlotFinder& finder) : finder_(finder) {}

  [[MLDSNOOP_VECTOR]] Words of(Words a) const { return finish(halves(a, 0)); }
  [[MLDSNOOP_VECTOR]] Words of(Words a, Words b, Words small) const {
    return finish(add(add(halves(a, 0), halves(b, 1)), multiply_low_halves(small, each(finder_.secret[2]))));
  }

 private:
  [[MLDSNOOP_VECTOR]] Words halves(Words word, size_t secret) const {
    const Words keyed = add(word, each(finder_.secret[secret]));
    return multiply_low_halves(keyed, down(keyed, 32));
  }
  [[MLDSNOOP_VECTOR]] Words finish(Words sum) const {
    const Words mixed = halves(sum, 3);
    return down(multiply_low_halves(mixed ^ down(mixed, 32), each(finder_.capacity)), 32);
  }

  SlotFinder finder_;
};

// Of the group table's slot at this offset in each line.
template <size_t Offset>
[[MLDSNOOP_VECTOR]] inline Words value_if_found(const Lines& homes, const Burst& burst, unsigned first) {
  const Words differences = (homes.at<Offset>() ^ read(&burst.group[0][first])) |
                            (homes.at<Offset + 8>() ^ read(&burst.group[1][first])) |
                            (homes.at<Offset + 16>() ^ read(&burst.vlan[first]));
  return only(is_zero(differences), homes.at<Offset + 24>());
}

// Short loops, so that the processor overlaps their long chains of multiplications.
[[MLDSNOOP_VECTOR]] inline void hash(Burst& burst, const ParseTerms& terms) {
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

[[MLDSNOOP_VECTOR, gnu::flatten]] void parse(Burst& burst, const ParseTerms& terms) {
  static_assert(offsetof(rte_mbuf, data_len) == offsetof(rte_mbuf, pkt_len) + 4);
  const Words pvid = each(terms.port.pvid);
  const Words mtu = each(terms.port.mtu);
  const unsigned size = burst.size;
  const FrameSet all = burst.all();
  // The last vector is filled up with a frame that is safe to read.
  for (unsigned i = size; i % kLanes != 0; ++i) burst.frames[i] = burst.frames[0];
  for (unsigned i = 0; i < size; ++i)
    burst.length[i] = load<uint64_t>(reinterpret_cast<const uint8_t*>(burst.frames[i]) + offsetof(rte_mbuf, pkt_len));

  std::array<Gathered, 5> sets{};
  Words bytes{};
  Words longest{};
  for (unsigned first = 0; first < size; first += kLanes) {
    const Lines headers([&](unsigned lane) { return bytes_of(burst.frames[first + lane]).data(); });
    const Words lengths = read_only(lanes_in(all, first), &burst.length[first]);
    const Words length = lengths & each(UINT32_MAX);

    const Words tag = headers.at<kEtherTypeOffset - 4>();
    const Mask has_tag = matches(tag, 0xffff'0000'0000, 0x0081'0000'0000);
    const Words named = be16_at(tag, 6) & each(kVlanIdMask);
    const Mask names_vlan = has_tag & overlap(named, named);
    const Words vlan = choose(names_vlan, named, pvid);
    const Words payload = length - choose(has_tag, each(kEthernetSize + kTagSize), each(kEthernetSize));
    const Mask fits = at_most(payload, mtu) & equal(length, down(lengths, 32) & each(UINT16_MAX));

    // The EtherType and the first six bytes of the IP header, and the eight after those.
    const Words ip = headers.past_tag<kEtherTypeOffset>(has_tag);
    const Words ip_rest = headers.past_tag<kEtherTypeOffset + 8>(has_tag);
    const Words receiver = headers.at<0>();
    const Mask is_ipv6 = matches(ip, 0xffff, 0xdd86);
    const Mask is_ipv4 = matches(ip, 0xffff, 0x0008);
    const Mask is_unicast = matches(receiver, 1, 0);
    Words group = headers.past_tag<kEthernetSize + kDestinationOffset>(has_tag);
    Words group_end = headers.past_tag<kEthernetSize + kDestinationOffset + 8>(has_tag);
    Words source = headers.past_tag<kEthernetSize + kSourceOffset>(has_tag);
    Words source_end = headers.past_tag<kEthernetSize + kSourceOffset + 8>(has_tag);
    Words segment = vlan + vlan;
    Mask is_group_data{};
    Mask may_be_report{};
    Mask is_more_than_unicast{};
    // A network of one family does not pay for the other.
    if (any(is_ipv6)) {
      const Mask is_plain = matches(ip, 0xf0'ffff, 0x60'dd86) &
                            (matches(ip_rest, 0xff, kUdp) | matches(ip_rest, 0xff, kTcp)) &
                            at_most(be16_at(ip, 6) + each(kIpv6Size), payload);
      const Mask is_for_group = is_ipv6 & matches(receiver, 0xffff, 0x3333);
      const Mask beyond_link = at_most(each(0x0300), group & each(0x0f00));
      is_group_data = is_plain & is_for_group & matches(group, 0xff, 0xff) & beyond_link;
      may_be_report = is_for_group & matches(ip_rest, 0xff, kHopByHop);
      is_more_than_unicast = is_ipv6 & ~is_plain;
    }
    if (any(is_ipv4)) {
      const Words claimed = be16_at(ip, 4);
      const Words protocol = down(ip_rest, 24);
      const Mask is_plain = matches(ip, 0xff'ffff, 0x45'0008) &
                            (matches(protocol, 0xff, kUdp) | matches(protocol, 0xff, kTcp)) &
                            at_most(each(kIpv4Size), claimed) & at_most(claimed, payload);
      const Mask is_igmp = is_ipv4 & matches(protocol, 0xff, kIgmpProtocol);
      const Mask is_for_group = matches(receiver, 0xff'ffff, 0x5e'0001);
      const Words address = headers.past_tag<kEthernetSize + kIpv4SourceOffset>(has_tag) & each(0xffff'ffff'0000'0000);
      is_group_data |= is_plain & is_for_group & matches(address, 0xf0'0000'0000, 0xe0'0000'0000) &
                       ~matches(address, 0xff'ffff'0000'0000, 0xe0'0000'0000);
      may_be_report |= is_igmp & is_for_group;
      is_more_than_unicast |= is_igmp;
      group = choose(is_ipv4, each(IpAddress::kIpv4Mark), group);
      group_end = choose(is_ipv4, address, group_end);
      static_assert(kIpv4SourceOffset == kSourceOffset + 4);
      source_end = choose(is_ipv4, source & each(0xffff'ffff'0000'0000), source_end);
      source = choose(is_ipv4, each(IpAddress::kIpv4Mark), source);
      segment = choose(is_ipv4 & ~is_unicast, segment + each(1), segment);
    }
    sets[0].put(first, has_tag);
    sets[1].put(first, has_tag & ~names_vlan);
    sets[2].put(first, fits & is_group_data);
    sets[3].put(first, fits & is_unicast & ~is_more_than_unicast);
    sets[4].put(first, fits & may_be_report);

    const Words mac_mask = each(0xffff'ffff'ffff);
    write(&burst.length[first], length);
    write(&burst.vlan[first], vlan);
    write(&burst.segment[first], segment);
    write(&burst.sender[first], (headers.at<kMacSize>() & mac_mask) | up(vlan, 48));
    write(&burst.receiver[first], (receiver & mac_mask) | up(vlan, 48));
    write(&burst.group[0][first], group);
    write(&burst.group[1][first], group_end);
    write(&burst.source[0][first], source);
    write(&burst.source[1][first], source_end);
    bytes += length;
    longest = greater(longest, length);
  }
  burst.has_tag = sets[0].frames() & all;
  burst.priority_only = sets[1].frames() & all;
  burst.group_data = sets[2].frames() & all;
  burst.plain_unicast = sets[3].frames() & all;
  burst.may_be_report = sets[4].frames() & all;
  burst.bytes = sum_of(bytes);
  burst.longest = greatest_of(longest);
  hash(burst, terms);
}

[[MLDSNOOP_VECTOR, gnu::flatten]] FirstLook first_look(Burst& burst, const LookTerms& terms) {
  const Tables& tables = terms.tables;
  const auto* stations = terms.stations.slot(0);
  const auto* groups = terms.groups.slot(0);
  const Words ours = each(PortSet::of(terms.port).bits());
  const Words seen_here_now = each(terms.seen_here_now);
  const FrameSet group_data = burst.group_data;
  const FrameSet plain_unicast = burst.plain_unicast;
  std::array<Gathered, 3> sets{};
  // The parser has filled the last vector up with keys and slots that are safe to read.
  const unsigned size = burst.size;
  for (unsigned first = 0; first < size; first += kLanes) {
    const Pairs senders([&](unsigned lane) { return stations + burst.sender_slot[first + lane]; });
    const Words differences = (senders.words[0] ^ read(&burst.sender[first])) | (senders.words[1] ^ seen_here_now);
    sets[1].put(first, is_zero(differences));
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
    Words egress = only(is_positive(entry), entry | every_group);
    if (plain_unicast != 0) {
      const Pairs slots([&](unsigned lane) { return stations + burst.receiver_slot[first + lane]; });
      const Mask found = equal(slots.words[0], read(&burst.receiver[first]));
      // An erased station's port is out of range, which shifts the bit away.
      const Words port = only(found, bit_at((slots.words[1] & each(0xff)) - each(1)));
      egress = choose(lanes_in(plain_unicast, first), port, egress);
    }
    egress &= up & ~ours;
    write(&burst.egress[first], egress);
    write(&burst.untagged[first], untagged);
    sets[0].put(first, overlap(snooped, ours));
    sets[2].put(first, overlap(egress, egress));
  }
  const FrameSet admitted = sets[0].frames() & (group_data | plain_unicast);
  return {admitted, sets[1].frames() & burst.all(), sets[2].frames() & admitted,
          sets[0].frames() & burst.may_be_report};
}

[[MLDSNOOP_VECTOR, gnu::flatten]] void hash_streams(const Burst& burst, const StreamFinder& finder, PortId port,
                                                    uint64_t* slots) {
  const Slots sources(finder.of_source);
  const Slots groups(finder.of_group);
  const Words here = each(StreamFinder::place_of(0, port));
  const unsigned size = burst.size;
  for (unsigned first = 0; first < size; first += kLanes)
    write(slots + first,
          sources.of(read(&burst.source[0][first]), read(&burst.source[1][first]), read(&burst.vlan[first]) | here));
  for (unsigned first = 0; first < size; first += kLanes)
    write(slots + first, groups.of(read(&burst.group[0][first]), read(&burst.group[1][first]), read(slots + first)));
}

[[MLDSNOOP_VECTOR, gnu::flatten]] Survey survey(const Burst& burst) {
  const FrameSet all = burst.all();
  Survey found;
  Words ports{};
  for (unsigned first = 0; first < burst.size; first += kLanes) {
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
