// Detecting RTP, MPEG-TS and MoldUDP64, and counting their losses.
#include <fmt/core.h>
#include <gtest/gtest.h>

#include <map>
#include <numeric>
#include <random>

#include "common/media/flow_analyzer.h"
#include "tests/unit/frames.h"

namespace mldsnoop {
namespace {

class Flow {
 public:
  explicit Flow(bool is_moldudp64 = false) : judge_(is_moldudp64) {}

  void take(const Buffer& payload) { judge_.take({payload, payload.size()}, now += pace); }
  void take_cut(const Buffer& payload, size_t visible) {
    judge_.take({Bytes(payload).first(visible), payload.size()}, now += pace);
  }
  // The timestamp follows the clock.
  void numbers(int64_t first, int64_t end, uint32_t ssrc = 7) {
    for (int64_t number = first; number < end; ++number) take(rtp(number, now * 9 / 100, Buffer(20), ssrc));
  }
  void numbers(std::initializer_list<int> listed) {
    for (const int number : listed) numbers(number, number + 1);
  }
  Health health() const { return judge_.health(); }
  // The format, then lost, duplicates, reordered and continuity errors.
  std::string verdict() const {
    const Health found = health();
    return fmt::format("{} {} {} {} {}", found.format() != nullptr ? found.format() : "none", found.losses.lost,
                       found.losses.duplicates, found.losses.reordered, found.continuity_errors);
  }

  int64_t now = 0;
  int64_t pace = 1000;

 private:
  FlowAnalyzer judge_;
};

std::string after_rtp(std::initializer_list<int> numbers) {
  Flow flow;
  flow.numbers(numbers);
  return flow.verdict();
}

TEST(Rtp, CountsWhatNeverCameAndWhatCameLateOrTwice) {
  EXPECT_EQ(after_rtp({1, 2, 3, 4}), "rtp 0 0 0 0");
  EXPECT_EQ(after_rtp({1, 2, 3, 7}), "rtp 3 0 0 0");
  EXPECT_EQ(after_rtp({1, 2, 3, 5, 4}), "rtp 0 0 1 0");
  EXPECT_EQ(after_rtp({1, 2, 3, 3, 5}), "rtp 1 1 0 0");
  EXPECT_EQ(after_rtp({1, 2, 3, 6, 4, 4}), "rtp 1 1 1 0");
  EXPECT_EQ(after_rtp({65533, 65534, 65535, 1, 2}), "rtp 1 0 0 0");
  EXPECT_EQ(after_rtp({1, 3, 4, 5}), "rtp 1 0 0 0");
  EXPECT_EQ(after_rtp({5, 6, 7, 4}), "rtp 0 0 1 0");
}

// A thousand sequence numbers, keyed by time of arrival, with some lost, duplicated or late.
std::multimap<int, int> damaged_arrivals(std::mt19937& random) {
  std::multimap<int, int> arrivals;
  for (int number = 0; number < 1000; ++number) {
    const bool is_safe = number < 3 || number == 999;
    for (unsigned copies = is_safe ? 1 : (random() % 20 != 0 ? 1 : 0) + (random() % 30 == 0 ? 1 : 0); copies > 0;
         --copies)
      arrivals.emplace(number + (is_safe || random() % 10 != 0 ? 0 : random() % 90), number);
  }
  return arrivals;
}

TEST(Rtp, AgreesWithATallyOnAnyDamage) {
  for (unsigned seed = 0; seed < 50; ++seed) {
    std::mt19937 random(seed);
    const int first = static_cast<int>(random() % 65536);
    Flow flow;
    std::set<int> seen;
    Losses tally;
    for (const auto& [time, number] : damaged_arrivals(random)) {
      flow.numbers({first + number});
      const bool is_new = seen.insert(number).second;
      tally.duplicates += is_new ? 0 : 1;
      tally.reordered += is_new && number < *seen.rbegin() ? 1 : 0;
    }
    EXPECT_EQ(flow.verdict(), fmt::format("rtp {} {} {} 0", 1000 - seen.size(), tally.duplicates, tally.reordered))
        << seed;
  }
}

TEST(Rtp, ARestartIsNoLossAndKeepsTheLossSoFar) {
  for (const auto& [first, ssrc] : {std::pair(20000, 7), {0, 7}, {1010, 8}}) {
    Flow flow;
    flow.numbers(0, 500);
    flow.numbers(502, 1000);
    flow.numbers(first, first + 50, ssrc);
    EXPECT_EQ(flow.verdict(), "rtp 2 0 0 0") << first;
  }
}

TEST(Rtp, TimeTellsAnOutageFromARestart) {
  for (const int64_t missed : {5000, 40000, 65540, 200000}) {
    Flow flow;
    flow.pace = 10;
    flow.numbers(0, 5000);
    flow.now += missed * flow.pace;
    flow.numbers(5000 + missed, 5100 + missed);
    EXPECT_EQ(flow.verdict(), fmt::format("rtp {} 0 0 0", missed));
  }
  Flow slow;
  slow.numbers(0, 2000);
  slow.now += 1'000'000;
  slow.numbers(30000, 30100);
  EXPECT_EQ(slow.verdict(), "rtp 0 0 0 0");
}

TEST(Rtp, JitterIsTheMeanSwingOfTheTransitTime) {
  Flow flow;
  for (int number = 0; number < 400; ++number) {
    flow.now = number * 10'000 + number % 2 * 2000;
    flow.take(rtp(number, number * 900));
  }
  EXPECT_NEAR(flow.health().jitter_us, 2000, 2);
}

TEST(Media, RandomPayloadsHaveNoFormat) {
  std::mt19937 random(1);
  // The payloads look more and more like RTP: wholly random, then with a valid first byte, then also a constant SSRC.
  for (const unsigned likeness : {0, 1, 2}) {
    Flow flow;
    for (unsigned i = 0; i < 20000; ++i) {
      Buffer payload(188);
      for (size_t at = 0; at < 16; ++at) payload[at] = random();
      if (likeness >= 1) payload[0] = 0x80;
      if (likeness == 2) store<uint32_t>(&payload[8], 7);
      flow.take(payload);
      ASSERT_EQ(flow.health().format(), nullptr) << likeness << " " << i;
    }
  }
}

std::string after_cells(const std::vector<Buffer>& cells) {
  Flow flow;
  for (unsigned counter = 0; counter < 4; ++counter) flow.take(cell(100, counter));
  for (const Buffer& each : cells) flow.take(each);
  return flow.verdict();
}

Buffer adapted(unsigned counter, bool has_payload, bool is_discontinuous, unsigned pid = 100) {
  Buffer bytes = cell(pid, counter);
  bytes[3] = (has_payload ? 0x30 : 0x20) | counter;
  bytes[4] = 1;
  bytes[5] = is_discontinuous ? 0x80 : 0;
  return bytes;
}

TEST(MpegTs, EachJumpOfAPidIsOneError) {
  EXPECT_EQ(after_cells({cell(100, 4), cell(200, 9), cell(100, 5), cell(200, 10)}), "ts 0 0 0 0");
  EXPECT_EQ(after_cells({cell(100, 9), cell(100, 10)}), "ts 0 0 0 1");
  EXPECT_EQ(after_cells({cell(0x1fff, 1), cell(0x1fff, 7)}), "ts 0 0 0 0");
  EXPECT_EQ(after_cells({cell(100, 3), cell(100, 4), cell(100, 4)}), "ts 0 0 0 0");
  EXPECT_EQ(after_cells({cell(100, 3), cell(100, 3)}), "ts 0 0 0 1");
  EXPECT_EQ(after_cells({adapted(3, false, false), adapted(3, false, false), cell(100, 4)}), "ts 0 0 0 0");
  EXPECT_EQ(after_cells({adapted(12, true, true), cell(100, 13)}), "ts 0 0 0 0");
  EXPECT_EQ(after_cells({adapted(12, true, false)}), "ts 0 0 0 1");
}

// A plain reference model of the MPEG-TS continuity counter rules, for one PID.
struct Continuity {
  bool is_broken_by(unsigned counter, bool has_payload, bool is_discontinuous) {
    const auto before = std::exchange(last, counter);
    const bool is_in_order = !before || counter == (*before + (has_payload ? 1 : 0)) % 16;
    const bool is_repeat = !is_in_order && !is_discontinuous && counter == before;
    const bool is_legal = is_in_order || is_discontinuous || (is_repeat && !was_repeated);
    was_repeated = is_repeat || (was_repeated && is_in_order && !has_payload);
    return !is_legal;
  }

  std::optional<unsigned> last;
  bool was_repeated = false;
};

TEST(MpegTs, AgreesWithATallyOnAnyDamageToManyPids) {
  for (unsigned seed = 0; seed < 50; ++seed) {
    std::mt19937 random(seed);
    std::vector<unsigned> pids(1 + random() % TsTracker::kMaxPids);
    for (unsigned& pid : pids) pid = random() % 0x1fff;
    Flow flow;
    std::map<unsigned, Continuity> known;
    unsigned errors = 0;
    for (unsigned number = 0; number < 4000; ++number) {
      const unsigned pid = pids[random() % pids.size()];
      const bool has_payload = random() % 8 != 0;
      const bool is_discontinuous = random() % 32 == 0;
      const unsigned step = random() % 8 != 0 ? unsigned{has_payload} : random() % 2 * random();
      const unsigned counter = (known[pid].last.value_or(0) + step) % 16;
      errors += known[pid].is_broken_by(counter, has_payload, is_discontinuous) ? 1 : 0;
      const bool is_plain = has_payload && !is_discontinuous && random() % 4 != 0;
      flow.take(is_plain ? cell(pid, counter) : adapted(counter, has_payload, is_discontinuous, pid));
    }
    EXPECT_GT(errors, 100U);
    EXPECT_EQ(flow.verdict(), fmt::format("ts 0 0 0 {}", errors)) << seed;
  }
}

TEST(MpegTs, IsJudgedInsideRtpButNotPastACut) {
  for (const size_t visible : {12 + 376, 12 + 100, 12}) {
    Flow flow;
    for (unsigned number = 0; number < 20; ++number) {
      Buffer cells = cell(100, 2 * number);
      append(cells, cell(100, 2 * number + 1));
      if (number != 10) flow.take_cut(rtp(number, 0, cells), visible);
    }
    EXPECT_EQ(flow.verdict(), visible > 200 ? "rtp+ts 1 0 0 1" : visible > 12 ? "rtp+ts 1 0 0 0" : "rtp 1 0 0 0");
  }
}

std::string after_mold(std::initializer_list<std::array<int, 3>> packets) {
  Flow flow(true);
  for (const auto& [session, first, count] : packets) {
    Buffer header(20);
    header[0] = session;
    store_be16(&header[16], first);
    store_be16(&header[18], count);
    flow.take(header);
  }
  return flow.verdict();
}

TEST(MoldUdp64, CountsMessages) {
  EXPECT_EQ(after_mold({{1, 100, 5}, {1, 105, 2}, {1, 107, 0}, {1, 107, 1}, {1, 108, 0xffff}}), "moldudp64 0 0 0 0");
  EXPECT_EQ(after_mold({{1, 1, 5}, {1, 16, 1}}), "moldudp64 10 0 0 0");
  EXPECT_EQ(after_mold({{1, 1, 5}, {1, 9, 0}}), "moldudp64 3 0 0 0");
  EXPECT_EQ(after_mold({{1, 1, 5}, {1, 16, 1}, {1, 8, 2}, {1, 8, 2}, {1, 10, 6}}), "moldudp64 2 1 2 0");
  EXPECT_EQ(after_mold({{1, 1, 5}, {2, 900, 1}, {2, 901, 1}}), "moldudp64 0 0 0 0");
}

}  // namespace
}  // namespace mldsnoop
