#include <gtest/gtest.h>

#include "common/wire/inspect.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

using namespace wire;
using Class = Inspection::Class;

constexpr size_t kIp = kEthernetSize;

// With one byte of its IP header changed, and the header's checksum mended.
Buffer with_header_byte(Buffer frame, size_t offset, uint8_t value) {
  frame[kIp + offset] = value;
  store_be16(&frame[kIp + 10], 0);
  store(&frame[kIp + 10], plain_checksum(Bytes(frame).subspan(kIp, size_t{4} * (frame[kIp] & 0xf))));
  return frame;
}

Buffer flipped(Buffer frame, size_t offset) {
  frame[offset] ^= 1;
  return frame;
}

Buffer igmp(const Buffer& message, const IpAddress& source = kHost4, bool router_alert = true) {
  return build_frame(
      {.sender = kSender, .source = source, .destination = kIgmp.all_nodes, .router_alert = router_alert}, message);
}

TEST(IgmpWire, OurQueryIsByteForByteWhatTheRfcDescribes) {
  const Buffer frame = query({3, kIgmp.unspecified, 10s, false, 2, 125s}, kRouter4);
  EXPECT_EQ(frame, (Buffer{1,    0, 0x5e, 0,    0,    1,   2,    0,    0,    0,   0, 1, 8, 0,   0x46, 0xc0, 0,
                           36,   0, 0,    0x40, 0,    1,   2,    0x42, 0x11, 192, 0, 2, 1, 224, 0,    0,    1,
                           0x94, 4, 0,    0,    0x11, 100, 0xec, 0x1e, 0,    0,   0, 0, 2, 125, 0,    0}));
}

TEST(IgmpWire, AQuerysLengthAndCodeTellItsVersion) {
  const Query v1 = read_query(Buffer{0x11, 0, 0, 0, 239, 1, 1, 1});
  EXPECT_TRUE(v1.is_igmp1() && v1.is_general());
  EXPECT_EQ(v1.response_delay, 10s);
  const Query v2 = read_query(Buffer{0x11, 0xff, 0, 0, 239, 1, 1, 1});
  EXPECT_EQ(std::tuple(v2.version, v2.group, v2.response_delay), std::tuple(2U, kGroup4, 25500ms));
  const Query v3 = read_query(Buffer{0x11, 0xff, 0, 0, 0, 0, 0, 0, 0x0a, 125, 0, 0});
  EXPECT_EQ(std::tuple(v3.version, v3.response_delay, v3.suppress, v3.robustness), std::tuple(3U, 3174400ms, true, 2U));
}

TEST(IgmpWire, AResponseTimeIsRoundedDownButNeverToZero) {
  const auto heard = [](unsigned version, Duration delay) {
    return as_received({version, kGroup4, delay}).response_delay;
  };
  EXPECT_EQ(heard(3, 10ms), 100ms);
  EXPECT_EQ(heard(2, 10ms), 100ms);
  EXPECT_EQ(heard(3, 199ms), 100ms);
  EXPECT_EQ(heard(3, 13500ms), 12800ms);
  EXPECT_EQ(heard(2, 60s), 25500ms);
}

TEST(IgmpWire, WhatRealDevicesSendIsValid) {
  const Buffer message = build_older_message(kIgmp2Report, kGroup4);
  Buffer padded = join4();
  padded.resize(60, 0x55);
  for (const Buffer& frame : {padded, with_header_byte(join4(), 8, 64), join4(kGroup4, kIgmp.unspecified),
                              igmp(message, kHost4, false), igmp1_report()}) {
    EXPECT_EQ(inspect(ip_packet(frame), false).what, Class::membership);
  }
}

TEST(IgmpWire, AnInvalidMessageIsDroppedWholeAndCountedByItsReason) {
  Buffer short_report = build_empty_report(Family::ipv4);
  append_record(short_report, RecordType::to_ex, kGroup4, {});
  store_be16(&short_report[6], 2);
  Buffer cut = join4();
  cut.pop_back();
  const std::vector<std::pair<Buffer, Counter>> cases{
      {flipped(join4(), kIp + 26), Counter::igmp_invalid_checksum},
      {flipped(join4(), kIp + 4), Counter::igmp_invalid_header_checksum},
      {with_header_byte(join4(), 6, 0x20), Counter::igmp_invalid_fragment},
      {with_header_byte(join4(), 7, 1), Counter::igmp_invalid_fragment},
      {join4(kGroup4, kGroup4), Counter::igmp_invalid_source},
      {igmp(short_report), Counter::igmp_invalid_length},
      {cut, Counter::igmp_invalid_length},
      {igmp({0x11, 100, 0, 0, 0, 0, 0, 0, 2, 125}), Counter::igmp_invalid_length},
      {igmp({0x11, 100, 0, 0, 0, 0, 0, 0, 2, 125, 0, 1}), Counter::igmp_invalid_length},
      {igmp({0x16, 0, 0, 0}), Counter::igmp_invalid_length},
      {igmp(build_older_message(kIgmp2Report, kGroup4), kHost4, false), Counter::igmp_invalid_router_alert}};
  for (const auto& [frame, reason] : cases) {
    PruningSwitch device("igmp = on\nigmp-require-router-alert = on\nport.p0.router = always");
    EXPECT_EQ(device.send(1, frame), "") << info(reason).name;
    EXPECT_EQ(device.count(reason), 1U) << info(reason).name;
    EXPECT_EQ(device.device.engine().total_counts().igmp_invalid(), 1U);
    EXPECT_EQ(device.device.engine().total_counts().mld_invalid(), 0U);
    EXPECT_EQ(device.reach4(), "");
  }
}

TEST(IgmpWire, OtherTypesAreFlooded) {
  PruningSwitch device("igmp = on");
  EXPECT_EQ(device.send(1, build_frame({kSender, kHost4, kGroup4}, Buffer{0x1f, 0, 0, 0, 0, 0, 0, 0})), "0 2 3");
  EXPECT_EQ(device.send(1, mrd(kIgmp.type.mrd_solicitation, 0, kHost4)), "0 2 3");
}

}  // namespace
}  // namespace mldsnoop
