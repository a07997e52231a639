// Tight loops for runs of the two kinds of frame that come by the million: UDP to snooped groups, and MLDv2 Reports.
// Each stops at the first frame that it is not sure of, which then takes the general path in classifier.cpp.
//
// What they need is copied to locals, since the compiler must assume that any store of ours may have changed a member.
#include "dataplane/worker/classifier.h"
#include "dataplane/worker/frame_fields.h"

namespace mldsnoop {
namespace {

// Picks out frames to an IPv6 group that fit the MTU and are tagged like the run's first.
template <size_t HeaderSize>
class RunMatcher {
 public:
  RunMatcher(Bytes first, size_t longest_allowed)
      : size_range_(longest_allowed - kShortest), expected_(link_type(first)) {}

  bool matches(const rte_mbuf* mbuf, Bytes frame) const {
    return frame.size() - kShortest <= size_range_ && mbuf->pkt_len == frame.size() && link_type(frame) == expected_ &&
           is_for_ipv6_group(frame);
  }

 private:
  static constexpr size_t kShortest = HeaderSize + wire::kIpv6Size;

  // The 8 bytes before the packet end in the EtherType, after the TPID and VLAN ID if there is a tag.
  static uint64_t link_type(Bytes frame) {
    const auto word = load<uint64_t>(&frame[HeaderSize - 8]);
    return HeaderSize == wire::kEthernetSize ? word >> 48 : word & 0xffff'ff0f'ffff'0000;
  }

  size_t size_range_;
  uint64_t expected_;
};

}  // namespace

// `take` gets each frame that matches, and returns false to end the run before it.
template <size_t HeaderSize, class Take>
[[gnu::always_inline]] inline unsigned Classifier::take_run(Burst& burst, unsigned first, const Context& context,
                                                            Take take) {
  const VlanId id = context.id;
  const RunMatcher<HeaderSize> matcher(bytes_of(burst.frames[first]), context.longest_allowed);
  size_t longest = burst.longest;
  size_t bytes = 0;
  unsigned index = first;
  for (const unsigned end = burst.size; index < end; ++index) {
    const Bytes frame = bytes_of(burst.frames[index]);
    if (!matcher.matches(burst.frames[index], frame) || !take(frame.subspan(HeaderSize), index)) break;
    if (sender_of(frame) != last_sender_) [[unlikely]]
      learn_sender({frame, frame.subspan(HeaderSize), id});
    bytes += frame.size();
    longest = std::max(longest, frame.size());
  }
  burst.longest = longest;
  burst.bytes += bytes;
  return index;
}

template <size_t HeaderSize>
unsigned Classifier::take_data_run(Burst& burst, unsigned first, const Context& context) {
  const VlanId id = context.id;
  const GroupTable::Slots::View groups = context.groups;
  // Link scope has ff02::1 in it, so it is left to the general path.
  const unsigned lowest_scope = std::max<unsigned>(context.vlan->ipv6().lowest_snooped_scope, 3);
  Lookup* lookup = &lookups_[lookup_count_];
  const unsigned end = take_run<HeaderSize>(burst, first, context, [&](Bytes packet, unsigned index) {
    const uint8_t* group = &packet[wire::kDestinationOffset];
    if (!wire::is_plain_data(packet) || group[0] != 0xff || (group[1] & 0xfU) < lowest_scope) return false;
    *lookup++ = start_lookup(packet.data(), index, id, groups);
    return true;
  });
  lookup_count_ += end - first;
  return end;
}

template <size_t HeaderSize>
unsigned Classifier::take_report_run(Burst& burst, unsigned first, const Context& context) {
  if (!context.vlan->ipv6().snooping || policy_->capturing) return first;
  std::array<Reporter::UsualReport, kBurst> reports;
  const unsigned end = take_run<HeaderSize>(burst, first, context, [&](Bytes packet, unsigned index) {
    reports[index] = {packet.data(), wire::usual_report_size(packet)};
    return reports[index].size != 0;
  });
  reporter_.take_reports(std::span(reports).subspan(first, end - first), context.header_size, context.id, *context.vlan,
                         &burst.egress[first]);
  return end;
}

unsigned Classifier::try_run(Burst& burst, unsigned first, const Context& context) {
  constexpr size_t kUntagged = wire::kEthernetSize;
  constexpr size_t kTagged = kUntagged + wire::kTagSize;
  const size_t header_size = context.header_size;
  const Bytes frame = bytes_of(burst.frames[first]);
  if (frame.size() < header_size + wire::kIpv6Size || !is_for_ipv6_group(frame) || !carries_ipv6(frame, header_size))
    return first;
  if (frame[header_size + wire::kNextHeaderOffset] == wire::kHopByHop) {
    return header_size == kUntagged ? take_report_run<kUntagged>(burst, first, context)
                                    : take_report_run<kTagged>(burst, first, context);
  }
  return header_size == kUntagged ? take_data_run<kUntagged>(burst, first, context)
                                  : take_data_run<kTagged>(burst, first, context);
}

}  // namespace mldsnoop
