#include <gtest/gtest.h>

#include <random>

#include "common/checksum.h"
#include "common/wire/inspect.h"
#include "tests/unit/frames.h"

namespace mldsnoop {
namespace {

using namespace wire;

constexpr size_t kPacket = kEthernetSize;
constexpr size_t kMessage = kPacket + kIpv6Size + kRouterAlertHeaderSize;

uint16_t sum_by_definition(Bytes data) {
  uint32_t sum = 0;
  for (size_t i = 0; i < data.size(); ++i) {
    sum += data[i] << (i % 2 * 8);
    sum = (sum & 0xffff) + (sum >> 16);
  }
  return sum;
}

class Checksum : public testing::TestWithParam<size_t> {};

TEST_P(Checksum, AgreesWithTheDefinitionAtEveryLengthAndAlignment) {
  const SumImplementation& version = sum_implementations()[GetParam()];
  if (!version.supported) GTEST_SKIP() << "this processor has no " << version.name;
  std::mt19937 random(1);
  Buffer noise(9100);
  std::generate(noise.begin(), noise.end(), random);
  for (size_t offset = 0; offset < 64; ++offset) {
    uint32_t expected = 0;
    for (size_t length = 0; length <= 9000; ++length) {
      ASSERT_EQ(version.sum(Bytes(noise).subspan(offset, length)), expected) << offset << "+" << length;
      expected += noise[offset + length] << (length % 2 * 8);
      expected = (expected & 0xffff) + (expected >> 16);
    }
  }
  const Buffer carries(65535, 0xff);
  EXPECT_EQ(version.sum(carries), sum_by_definition(carries));
}

INSTANTIATE_TEST_SUITE_P(Versions, Checksum, testing::Range<size_t>(0, 3),
                         [](const auto& each) { return std::string(sum_implementations()[each.param].name); });

TEST(PseudoHeader, CoversAddressesLengthAndProtocol) {
  for (const size_t count : {0, 40}) {
    const Buffer frame = report(RecordType::allow, kGroup, source_range(1, count));
    Buffer whole(&frame[kPacket + kSourceOffset], &frame[kPacket + kIpv6Size]);
    for (const size_t word : {size_t{0}, frame.size() - kMessage, size_t{0}, size_t{kIcmpv6}}) append_be16(whole, word);
    append(whole, Bytes(frame).subspan(kMessage));
    EXPECT_EQ(sum_by_definition(whole), 0xffff);
  }
}

std::string verdict(const Buffer& frame, bool require_router_alert = true) {
  const Inspection found = inspect(ip_packet(frame), require_router_alert);
  switch (found.what) {
    case Inspection::Class::data: return "data";
    case Inspection::Class::membership: return shorthand(found.message);
    case Inspection::Class::signal: return "signal";
    default: return std::string(info(found.fault).name);
  }
}

Buffer with_byte(Buffer frame, size_t at, uint8_t value) {
  frame.at(at) = value;
  return frame;
}

Buffer carrying(const Buffer& message) { return build_frame({kSender, kHost, kAllNodes}, message); }

Buffer resized(Buffer buffer, size_t size) {
  buffer.resize(size);
  return buffer;
}

Buffer message_of(const Buffer& frame) {
  return with_byte(with_byte({frame.begin() + kMessage, frame.end()}, 2, 0), 3, 0);
}

// Puts 8-byte headers between the Hop-by-Hop header and the message.
Buffer with_headers(Buffer frame, uint8_t kind, unsigned count, uint8_t fourth_byte = 0) {
  for (unsigned i = 0; i < count; ++i) {
    const Buffer header{std::exchange(frame[kPacket + kIpv6Size], kind), 0, 0, fourth_byte, 0, 0, 0, 0};
    frame.insert(frame.begin() + kMessage, header.begin(), header.end());
  }
  store_be16(&frame[kPacket + kPayloadLengthOffset], frame.size() - kPacket - kIpv6Size);
  return frame;
}

TEST(Validation, NamesEachFault) {
  const Buffer good = join();
  const Buffer no_alert =
      build_frame({.source = kHost, .destination = kGroup, .router_alert = false}, message_of(good));
  const Buffer sourced_query = query({.group = kGroup, .sources = sources("1 2").list()});
  const std::vector<std::pair<Buffer, std::string>> cases{
      {good, "TO_EX ff15::1 {}"},
      {with_byte(good, good.size() - 1, 9), "invalid_checksum"},
      {with_byte(good, kPacket + kHopLimitOffset, 2), "invalid_hop_limit"},
      {no_alert, "invalid_router_alert"},
      {with_byte(good, kPacket + kIpv6Size + 2, 1), "invalid_router_alert"},
      {join(kGroup, kSource), "invalid_source"},
      {query({}, ip("::")), "invalid_source"},
      {v1_report(kGroup, kSource), "invalid_source"},
      {v1_done(kGroup, kSource), "invalid_source"},
      {resized(good, good.size() - 1), "invalid_length"},
      {carrying(resized(message_of(good), 27)), "invalid_length"},
      {carrying(with_byte(message_of(good), 7, 2)), "invalid_length"},
      {carrying(with_byte(message_of(good), 9, 1)), "invalid_length"},
      {carrying(resized(message_of(v1_report()), 23)), "invalid_length"},
      {carrying(resized(message_of(query()), 26)), "invalid_length"},
      {carrying(resized(message_of(sourced_query), 59)), "invalid_length"},
      {with_headers(good, kFragment, 1), "invalid_fragment"},
      {with_headers(good, kDestinationOptions, 8), "drop_header_chain"},
      {with_byte(good, kPacket + kIpv6Size + 1, 200), "drop_malformed_ipv6"},
      {with_byte(good, kPacket, 0x40), "drop_malformed_ipv6"},
      {resized(data(), 61), "drop_malformed_ipv6"},
  };
  for (size_t i = 0; i < cases.size(); ++i) EXPECT_EQ(verdict(cases[i].first), cases[i].second) << "case " << i;
  EXPECT_EQ(verdict(no_alert, false), "TO_EX ff15::1 {}");
}

TEST(Validation, AcceptsWhatTheRfcsAllow) {
  EXPECT_EQ(verdict(join(kGroup, ip("::"))), "TO_EX ff15::1 {}");
  EXPECT_EQ(verdict(v1_done(kGroup, ip("::"))), "Done ff15::1");
  EXPECT_EQ(verdict(resized(join(), 200)), "TO_EX ff15::1 {}");
  EXPECT_EQ(verdict(with_headers(join(), kDestinationOptions, 7)), "TO_EX ff15::1 {}");
  EXPECT_EQ(verdict(build_frame({kSender, kRouter, kHost, kSender}, message_of(query()))), "Query ::");
  EXPECT_EQ(verdict(query({.version = 1})), "v1 Query ::");
  EXPECT_EQ(verdict(with_headers(join(), kFragment, 1, 8)), "data");
  EXPECT_EQ(verdict(carrying(Buffer{200, 0, 0, 0})), "data");
}

TEST(Validation, IgnoresAuxiliaryAndAdditionalDataButChecksumsIt) {
  Buffer two_records = resized(with_byte(message_of(join()), 9, 2), 36);
  append_record(two_records, RecordType::block, kGroup, sources("7").span());
  const std::vector<std::pair<Buffer, std::string>> cases{{two_records, "TO_EX ff15::1 {}; BLOCK ff15::1 {7}"},
                                                          {message_of(query()), "Query ::"},
                                                          {message_of(v1_report()), "v1 Report ff15::1"}};
  for (const auto& [message, meaning] : cases) {
    const Buffer extended = carrying(resized(message, message.size() + 5));
    EXPECT_EQ(verdict(extended), meaning);
    EXPECT_EQ(verdict(with_byte(extended, extended.size() - 1, 1)), "invalid_checksum");
  }
}

TEST(Validation, TheFastPathAcceptsNothingThatTheGeneralOneRefuses) {
  std::mt19937 random(6);
  unsigned accepted = 0;
  for (unsigned step = 0; step < 50000; ++step) {
    Buffer frame = report(RecordType::allow, kGroup, source_range(1, random() % 12));
    frame[kPacket + random() % 64] ^= 1 << random() % 8;
    if (step % 2 == 0) frame = with_byte(carrying(message_of(frame)), kPacket + 1, random());
    const Bytes packet = Bytes(frame).subspan(kPacket, frame.size() - kPacket - (step % 5 == 0 ? 1 : 0));
    const size_t size = usual_mld_report(packet).size();
    if (size == 0) continue;
    ++accepted;
    const Inspection found = inspect_ipv6(packet, true);
    ASSERT_TRUE(found.what == Inspection::Class::membership && found.kind == EventKind::report) << step;
    ASSERT_EQ(found.message.size(), size);
  }
  EXPECT_GT(accepted, 10000U);
}

TEST(Validation, KnowsRoutersSignals) {
  EXPECT_EQ(verdict(pim_hello(105)), "signal");
  EXPECT_EQ(verdict(with_byte(pim_hello(105), 62, 9)), "data");
  for (const uint8_t type : {kMrdAdvertisement, kMrdSolicitation, kMrdTermination})
    EXPECT_EQ(verdict(mrd(type)), "signal");
  EXPECT_EQ(verdict(carrying(Buffer{kMrdAdvertisement, 20, 0, 0})), "data");
}

TEST(Codes, ResponseDelaysAreExactOrRoundedDown) {
  EXPECT_EQ(decode_response_code(32767), 32767ms);
  EXPECT_EQ(decode_response_code(0x8000), 32768ms);
  EXPECT_EQ(decode_response_code(0xffff), 8387584ms);
  EXPECT_EQ(encode_response_code(24h), 0xffff);
  for (unsigned code = 1; code <= 0xffff; ++code) {
    ASSERT_EQ(encode_response_code(decode_response_code(code)), code);
    ASSERT_EQ(encode_response_code(decode_response_code(code) - 1ms), code - 1);
  }
}

TEST(Codes, IntervalsAreExactOrRoundedUp) {
  EXPECT_EQ(decode_interval_code(127), 127s);
  EXPECT_EQ(decode_interval_code(0x82), 144s);
  EXPECT_EQ(decode_interval_code(0xff), 31744s);
  for (unsigned code = 0; code < 0xff; ++code) {
    ASSERT_EQ(encode_interval_code(decode_interval_code(code)), code);
    ASSERT_EQ(encode_interval_code(decode_interval_code(code) + 1ms), code + 1);
  }
}

TEST(Codes, Mldv1DelaysAreLinear) {
  const Buffer message = build_query({.version = 1, .response_delay = 60s});
  EXPECT_EQ(message.size(), 24U);
  EXPECT_EQ(load_be16(&message[4]), 60000);
  EXPECT_EQ(read_query(message).response_delay, 60s);
}

TEST(Building, MessagesHaveExactlyTheirFields) {
  Buffer expected{130, 0, 0, 0, 0x27, 0x10};
  expected.resize(24);
  append(expected, Buffer{8 | 2, 125, 0, 0});
  EXPECT_EQ(build_query({.response_delay = 10s, .suppress = true, .robustness = 2, .interval = 125s}), expected);
  EXPECT_EQ(build_query({.robustness = 8})[24], 0);
  Buffer record{143, 0, 0, 0, 0, 0, 0, 1, 4, 0, 0, 0};
  append(record, kGroup.bytes);
  EXPECT_EQ(message_of(join()), record);
}

TEST(Addresses, SsmIsASlash32OfEveryScope) {
  EXPECT_TRUE(GroupPrefix::ssm(Family::ipv6).contains(ip("ff35::1")));
  EXPECT_FALSE(GroupPrefix::ssm(Family::ipv6).contains(ip("ff3e:30:2001:db8::5")));
  EXPECT_EQ(GroupPrefix::parse("FF3X::/32"), GroupPrefix::ssm(Family::ipv6));
  EXPECT_EQ(ip("2001:0DB8:0:0:1:0:0:1").text(), "2001:db8::1:0:0:1");
}

}  // namespace
}  // namespace mldsnoop
