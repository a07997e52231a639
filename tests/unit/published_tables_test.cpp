// Seeded random traffic, against which the published tables, the per-port records and `explain` must agree.
#include <fmt/core.h>
#include <gtest/gtest.h>

#include <random>

#include "common/text.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop {
namespace {

constexpr unsigned kPorts = 5;

class PublishedTables : public testing::TestWithParam<unsigned> {
 protected:
  template <class T>
  T pick(std::initializer_list<T> choices) {
    return choices.begin()[random_() % choices.size()];
  }

  void act() {
    const auto port = static_cast<PortId>(random_() % kPorts);
    const IpAddress group = pick({kGroup, kGroup, kSsmGroup});
    const SourceSet listed =
        source_range(1 + random_() % 4, random_() % 3) + source_range(1 + random_() % 6, random_() % 2);
    const unsigned dice = random_() % 100;
    if (dice < 75) {
      device_.send(port, report(static_cast<RecordType>(1 + random_() % 6), group, listed, pick({kHost, kOtherHost})));
    } else if (dice < 80) {
      device_.send(port, pick({v1_report(), v1_done()}));
    } else if (dice < 84) {
      device_.send(port, query({.group = group, .response_delay = 1s, .sources = listed.list()},
                               pick({kRouter, ip("fe80::ffff:ffff:0:0")})));
    } else if (dice < 86) {
      device_.set_link(1 + port % (kPorts - 1), !device_.bridge().links_up().contains(1 + port % (kPorts - 1)));
    } else if (dice < 87) {
      device_.run(fmt::format("clear groups port p{}", port));
    } else if (dice < 94) {
      device_.run(
          fmt::format("set port p{} {}", port,
                      pick({"fast-leave tracked", "fast-leave immediate", "fast-leave off", "max-sources 2",
                            "max-sources 9", "static-groups none", "static-groups ff15::1",
                            "static-groups 2001:db8::2@ff15::1", "deny-groups ff3e::/16", "deny-groups none"})));
    }
    device_.wait(Duration(random_() % pick({500, 500, 3000, 60000})));
  }

  // Table 6, read from the records' timers and not from their filters.
  bool record_admits(const EntryKey& key, const IpAddress& source) {
    const Records& records = device_.bridge().records();
    const Time now = device_.device.now();
    if (records.statics().filter(key).admits(source)) return true;
    const Entry* entry = records.find(key);
    if (entry == nullptr) return false;
    const RouterRecord::Source* known = entry->record.find(source);
    return entry->record.overflow_deadline() > now ||
           (known != nullptr ? known->deadline : entry->record.filter_deadline()) > now;
  }

  void check(const IpAddress& group, const IpAddress& source) {
    PortSet expected;
    for (const PortId port : PortSet::first(kPorts)) expected.set(port, record_admits({{1}, port, group}, source));
    ASSERT_EQ(device_.device.engine().dataplane().tables.groups.find(1, group, source).value_or(PortSet()).bits(),
              expected.bits());
  }

  void check_explain(const IpAddress& group, const IpAddress& source) {
    const std::string answer =
        device_.run(fmt::format("explain {} source {} from p0", group.text(), source.text()), Format::json);
    Lines promised;
    for (unsigned port = 0; port < kPorts; ++port) {
      if (mentions(answer, fmt::format(R"("p{}", "forward": true)", port))) promised.push_back(std::to_string(port));
    }
    ASSERT_EQ(device_.reach(group, source), join(promised, " ")) << answer;
  }

  std::mt19937 random_{GetParam()};
  TestSwitch device_{GetParam() % 2 == 0 ? "" : "proxy-reporting = on", kPorts};
};

TEST_P(PublishedTables, AgreeWithThePerPortRecords) {
  const SourceSet probes = source_range(1, 7);
  for (unsigned step = 0; step < 500; ++step) {
    SCOPED_TRACE(step);
    act();
    for (const IpAddress& source : probes) {
      check(kGroup, source);
      check(kSsmGroup, source);
    }
    check_explain(pick({kGroup, kSsmGroup}), probes.span()[random_() % probes.size()]);
    if (HasFatalFailure()) return;
  }
  for (unsigned port = 0; port < kPorts; ++port) device_.run(fmt::format("unset port p{} static-groups", port));
  device_.wait(1h);
  EXPECT_EQ(device_.device.engine().dataplane().tables.groups.size(), 0U);
  EXPECT_EQ(device_.bridge().records().size() + device_.bridge().records().sources(), 0U);

  const Counts counts = device_.device.engine().total_counts();
  EXPECT_EQ(counts.sum(CounterKind::outcome) + counts.sum(CounterKind::drop) + counts.mld_invalid(),
            counts[Counter::rx_packets]);
  EXPECT_EQ(counts[Counter::mld_applied], counts.mld_valid());
  EXPECT_EQ(counts[Counter::joins], counts[Counter::leaves]);
  EXPECT_EQ(device_.device.io().pool().in_use(), 0U);
}

INSTANTIATE_TEST_SUITE_P(Seeds, PublishedTables, testing::Range(0U, 12U));

}  // namespace
}  // namespace mldsnoop
