#include "tests/unit/frames.h"

#include <fmt/core.h>

#include "common/text.h"
#include "tests/assertions_on.h"

namespace mldsnoop {

IpAddress ip(std::string_view text) { return IpAddress::parse(text).value(); }

IpAddress numbered(const IpAddress& first, uint32_t number) {
  IpAddress address = first;
  const uint32_t sum = __builtin_bswap32(load_be32(&address.bytes[12]) + number);
  std::memcpy(&address.bytes[12], &sum, sizeof sum);
  return address;
}

SourceSet source_range(uint32_t first, uint32_t count) {
  SourceSet set;
  for (uint32_t i = 0; i < count; ++i) set.push_back(numbered(ip("2001:db8::"), first + i));
  return set;
}

SourceSet sources(std::string_view numbers) {
  SourceSet set;
  for (const std::string_view number : split(numbers, " "))
    set = set + source_range(parse_whole_number(number).value(), 1);
  return set;
}

SourceSet sources4(std::string_view numbers) {
  SourceSet set;
  for (const IpAddress& source : sources(numbers))
    set.push_back(numbered(ip("10.9.0.0"), load_be16(&source.bytes[14])));
  return set;
}

Buffer report(RecordType type, const IpAddress& group, const SourceSet& listed, const IpAddress& host) {
  Buffer message = wire::build_empty_report(host.family());
  wire::append_record(message, type, group, listed.span());
  return wire::build_frame({kSender, host, protocol_of(host).report_routers}, message);
}

Buffer join(const IpAddress& group, const IpAddress& host) { return report(RecordType::to_ex, group, {}, host); }

Buffer leave(const IpAddress& group, const IpAddress& host) { return report(RecordType::to_in, group, {}, host); }

Buffer v1_report(const IpAddress& group, const IpAddress& host) {
  return wire::build_frame({kSender, host, group},
                           wire::build_older_message(protocol_of(host).type.older_report, group));
}

Buffer igmp1_report(const IpAddress& group, const IpAddress& host) {
  return wire::build_frame({.sender = kSender, .source = host, .destination = group, .router_alert = false},
                           wire::build_older_message(wire::kIgmp1Report, group));
}

Buffer v1_done(const IpAddress& group, const IpAddress& host) {
  return wire::build_frame({kSender, host, protocol_of(host).all_routers},
                           wire::build_older_message(protocol_of(host).type.leave, group));
}

Buffer query(const Query& fields, const IpAddress& router) {
  return wire::build_frame({kSender, router, fields.is_general() ? protocol_of(router).all_nodes : fields.group},
                           wire::build_query(fields));
}

Buffer data(const IpAddress& group, const IpAddress& source, size_t payload) {
  Buffer udp(8 + payload);
  store_be16(&udp[4], udp.size());
  return wire::build_frame({kSender, source, group, std::nullopt, wire::kUdp, 8, false}, udp);
}

Buffer datagram(const Buffer& payload, const IpAddress& group, const IpAddress& source, uint16_t udp_port) {
  Buffer udp(8);
  store_be16(&udp[2], udp_port);
  store_be16(&udp[4], udp.size() + payload.size());
  append(udp, payload);
  return wire::build_frame({kSender, source, group, std::nullopt, wire::kUdp, 8, false}, udp);
}

Buffer rtp(uint16_t number, uint32_t timestamp, const Buffer& payload, uint32_t ssrc) {
  constexpr uint8_t kMpegTs = 33;
  Buffer packet{0x80, kMpegTs};
  for (const uint32_t half : {uint32_t{number}, timestamp >> 16, timestamp & 0xffff, ssrc >> 16, ssrc & 0xffff})
    append_be16(packet, half);
  append(packet, payload);
  return packet;
}

Buffer cell(uint16_t pid, unsigned counter) {
  Buffer bytes{0x47};
  append_be16(bytes, pid);
  bytes.push_back(0x10 | counter % 16);
  bytes.resize(188);
  return bytes;
}

Buffer pim_hello(uint16_t holdtime, const IpAddress& router) {
  Buffer hello{0x20, 0, 0, 0, 0, 20, 0, 4, 1, 2, 3, 4, 0, 1, 0, 2};
  append_be16(hello, holdtime);
  return wire::build_frame({kSender, router, protocol_of(router).pim_routers, std::nullopt, wire::kPim, 1, false},
                           hello);
}

Buffer mrd(uint8_t type, uint8_t interval, const IpAddress& router) {
  const ProtocolTraits& protocol = protocol_of(router);
  return wire::build_frame(
      {kSender, router, type == protocol.type.mrd_solicitation ? protocol.all_routers : protocol.all_snoopers},
      Buffer{type, interval, 0, 0});
}

Buffer ethernet(const MacAddress& receiver, const MacAddress& sender, size_t payload) {
  constexpr uint16_t kExperimental = 0x88b5;
  Buffer frame;
  append(frame, receiver.bytes);
  append(frame, sender.bytes);
  append_be16(frame, kExperimental);
  frame.resize(frame.size() + payload, 0xaa);
  return frame;
}

Buffer topology_change() {
  Buffer frame = ethernet({{0x01, 0x80, 0xc2}}, kSender, 0);
  store_be16(&frame[wire::kEtherTypeOffset], 7);
  append(frame, Buffer{0x42, 0x42, 3, 0, 0, 0, 0x80});
  return frame;
}

Buffer from(const MacAddress& sender, Buffer frame) {
  std::copy(sender.bytes.begin(), sender.bytes.end(), &frame[wire::kMacSize]);
  return frame;
}

std::string shorthand(const SourceSet& listed) {
  std::vector<std::string> numbers;
  for (const IpAddress& source : listed) numbers.push_back(std::to_string(load_be16(&source.bytes[14])));
  return listed.size() > 8 ? fmt::format("{{{}..{}}}", numbers.front(), numbers.back())
                           : fmt::format("{{{}}}", join(numbers, " "));
}

std::string shorthand(Bytes message) {
  SourceSet listed;
  const ProtocolTraits& protocol = protocol_of(message);
  if (message[0] == protocol.type.query) {
    const Query fields = wire::read_query(message);
    listed.assign(fields.sources);
    return fmt::format("{}Query {}{}{}", fields.is_older() ? fmt::format("v{} ", fields.version) : "",
                       fields.group.text(), listed.empty() ? "" : " " + shorthand(listed), fields.suppress ? " S" : "");
  }
  if (message[0] != protocol.type.report) {
    const char* name = message[0] == wire::kDone          ? "Done "
                       : message[0] == wire::kIgmpLeave   ? "Leave "
                       : message[0] == wire::kIgmp2Report ? "v2 Report "
                                                          : "v1 Report ";
    return name + wire::read_group(message).text();
  }
  std::vector<std::string> records;
  wire::for_each_record(message, [&](const ReportRecord& record) {
    constexpr std::array kNames{"?", "IS_IN", "IS_EX", "TO_IN", "TO_EX", "ALLOW", "BLOCK"};
    listed.assign(record.sources);
    records.push_back(
        fmt::format("{} {} {}", kNames.at(static_cast<size_t>(record.type)), record.group.text(), shorthand(listed)));
  });
  return join(records, "; ");
}

}  // namespace mldsnoop
