// Builds the frames that tests send.
#pragma once

#include <ostream>

#include "common/source_filter.h"
#include "common/wire/build.h"

namespace mldsnoop {

IpAddress ip(std::string_view text);
// The address `number` places after `first`, for tests that need many.
IpAddress numbered(const IpAddress& first, uint32_t number);
// "1 2" is 2001:db8::1 and 2001:db8::2.
SourceSet sources(std::string_view numbers);
// Like `sources`, but IPv4: "1" is 10.9.0.1.
SourceSet sources4(std::string_view numbers);
SourceSet source_range(uint32_t first, uint32_t count);

inline const IpAddress kGroup = ip("ff15::1");
inline const IpAddress kSsmGroup = ip("ff3e::8000:1");
inline const IpAddress kSource = ip("2001:db8::1");
inline const IpAddress kHost = ip("fe80::a1");
inline const IpAddress kOtherHost = ip("fe80::a2");
inline const IpAddress kRouter = ip("fe80::1");
inline const IpAddress kGroup4 = ip("239.1.1.1");
inline const IpAddress kSsmGroup4 = ip("232.1.1.1");
inline const IpAddress kSource4 = ip("10.9.0.1");
inline const IpAddress kHost4 = ip("192.0.2.11");
inline const IpAddress kOtherHost4 = ip("192.0.2.12");
inline const IpAddress kRouter4 = ip("192.0.2.1");
inline constexpr MacAddress kSender{{2, 0, 0, 0, 0, 1}};

// These build MLD or IGMP, by the family of their addresses. For IPv4, "v1" means IGMPv2.
Buffer report(RecordType type, const IpAddress& group, const SourceSet& listed = {}, const IpAddress& host = kHost);
Buffer join(const IpAddress& group = kGroup, const IpAddress& host = kHost);
Buffer leave(const IpAddress& group = kGroup, const IpAddress& host = kHost);
Buffer v1_report(const IpAddress& group = kGroup, const IpAddress& host = kHost);
Buffer igmp1_report(const IpAddress& group = kGroup4, const IpAddress& host = kHost4);
Buffer v1_done(const IpAddress& group = kGroup, const IpAddress& host = kHost);
Buffer query(const Query& fields = {.response_delay = 10s}, const IpAddress& router = kRouter);
inline Buffer join4(const IpAddress& group = kGroup4, const IpAddress& host = kHost4) { return join(group, host); }
inline Buffer leave4(const IpAddress& group = kGroup4, const IpAddress& host = kHost4) { return leave(group, host); }
inline Buffer general_query4(const IpAddress& router = kRouter4, unsigned version = 3) {
  return query({.version = version, .group = kIgmp.unspecified, .response_delay = 10s}, router);
}
Buffer data(const IpAddress& group = kGroup, const IpAddress& source = kSource, size_t payload = 0);
Buffer datagram(const Buffer& payload, const IpAddress& group = kGroup, const IpAddress& source = kSource,
                uint16_t udp_port = 5000);
Buffer rtp(uint16_t number, uint32_t timestamp = 0, const Buffer& payload = Buffer(20), uint32_t ssrc = 7);
// One 188-byte MPEG-TS packet.
Buffer cell(uint16_t pid, unsigned counter);
Buffer pim_hello(uint16_t holdtime, const IpAddress& router = kRouter);
Buffer mrd(uint8_t type, uint8_t interval = 0, const IpAddress& router = kRouter);
Buffer ethernet(const MacAddress& receiver, const MacAddress& sender, size_t payload = 46);
Buffer topology_change();
Buffer from(const MacAddress& sender, Buffer frame);

// An MLD or IGMP message in the RFC's shorthand, such as "TO_EX ff15::1 {1 2}; BLOCK ff15::2 {3}" or "Query ff15::1 {1}
// S". Sources are told by their last 16 bits.
std::string shorthand(Bytes message);
std::string shorthand(const SourceSet& listed);

inline std::ostream& operator<<(std::ostream& out, const IpAddress& address) { return out << address.text(); }
inline std::ostream& operator<<(std::ostream& out, const SourceFilter& filter) {
  return out << (filter.exclude ? "EXCLUDE " : "INCLUDE ") << shorthand(filter.sources);
}

}  // namespace mldsnoop
