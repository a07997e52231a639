// Whole networks, with faults, against the promises that no listener is starved, that what was asked for is never lost
// to what was not, and that what the operator forbids is never delivered.
//
// SIMULATION_SEEDS=FIRST,COUNT chooses the seeds. With a count of 1, the story holds every MLD and IGMP message too.
#include <fmt/core.h>
#include <gtest/gtest.h>

#include "controlplane/config/setting_table.h"
#include "tests/deadline.h"
#include "tests/simulation/faults.h"
#include "tests/simulation/full_links.h"
#include "tests/simulation/prohibitions.h"
#include "tests/simulation/setting_changes.h"

namespace mldsnoop::simulation {
namespace {

constexpr unsigned kParts = 4;
constexpr Duration kTroubledTime = 300s;

Filter random_filter(Network& network, const Host& host, unsigned group) {
  if (network.percent(35)) return {};
  if (group >= kAnySourceGroups) return {false, 1 + network.below(kEverySource)};
  if (host.speaks == Host::Speaks::older || network.percent(50)) return {true, 0};
  return {network.percent(50), 1 + network.below(kEverySource)};
}

void change_a_host(Site& site) {
  Network& network = site.network;
  Host& host = *network.one_of(site.listeners);
  if (host.speaks == Host::Speaks::nothing) return;
  const unsigned group = network.below(host.speaks == Host::Speaks::older ? kAnySourceGroups : kDataGroups);
  for (unsigned other = 0; other < kDataGroups && host.has_one_group; ++other) {
    if (other != group) host.listen(other, {});
  }
  const Filter filter = random_filter(network, host, group);
  network.tell(fmt::format("{} listens to {} {} {}", host.name, group_address(host.family, group).text(),
                           filter.exclude ? "EXCLUDE" : "INCLUDE",
                           shorthand(addresses_of(host.family, filter.listed))));
  host.listen(group, filter);
}

struct Totals {
  uint64_t deliveries = 0;
  uint64_t excused = 0;
  uint64_t silences = 0;
  uint64_t protected_frames = 0;
  uint64_t leaves_checked = 0;
  uint64_t withheld = 0;
};

// Returns the story if an invariant broke.
std::optional<std::string> run(unsigned seed, bool tells_frames, Totals& totals, bool tells_rate = true) {
  restart_deadline();
  Network network(seed, tells_frames);
  Site site(network);
  Judge judge(site);
  Faults faults(site, judge);
  Prohibitions prohibitions(site);
  FullLinks full_links(site, judge, tells_rate);
  const auto watch = [&](Time end, Duration longest_gap) {
    while (network.now() < end && judge.verdict.empty()) {
      network.run_until(std::min(end, network.now() + network.up_to(longest_gap)));
      judge.check_deliveries();
      if (judge.verdict.empty()) judge.verdict = prohibitions.check();
      full_links.check();
    }
  };

  for (Time time{}; time < Time(kTroubledTime);
       time += network.up_to((time < Time(10s) ? 2000ms : 12000ms) / site.families.size()))
    network.at(time, [&] { change_a_host(site); });
  const Duration longest_calm = network.percent(50) ? 40s : 200s;
  for (Time time(20s + network.up_to(40s)); time < Time(kTroubledTime); time += network.up_to(longest_calm))
    network.at(time, [&] { faults.cause_one(); });
  watch(Time(kTroubledTime), 2s);
  watch(faults.over_at() + 1ms, 2s);
  if (judge.verdict.empty()) faults.calm_down();
  watch(network.now() + judge.quiet_bound(), 6s);
  judge.check_silences();
  judge.check_leaves();

  totals.deliveries += judge.deliveries;
  totals.excused += judge.excused;
  totals.silences += judge.silences;
  totals.leaves_checked += judge.leaves_checked;
  totals.withheld += prohibitions.frames_withheld;
  totals.protected_frames += full_links.protected_frames;
  if (judge.verdict.empty()) return std::nullopt;
  network.tell(fmt::format("seed {}: {}", seed, judge.verdict));
  return network.story();
}

TEST(SettingChanges, NameEveryKey) {
  for (const Setting& setting : setting_table()) {
    const auto is_its = [&](const SettingChange& each) {
      return setting.name == each.key || setting.name == "igmp-" + std::string(each.key);
    };
    EXPECT_TRUE(std::any_of(setting_changes().begin(), setting_changes().end(), is_its)) << setting.name;
  }
}

TEST(FullLinks, LoseWantedFramesIfTheAppliancesAreNotToldTheRate) {
  constexpr unsigned kSeeds = 20;
  Totals totals;
  unsigned crowded_out = 0;
  for (unsigned seed = 0; seed < kSeeds; ++seed)
    crowded_out += run(seed, false, totals, false).value_or("").find("CROWDED OUT") != std::string::npos ? 1 : 0;
  EXPECT_GT(crowded_out, kSeeds / 2);
}

class Simulation : public testing::TestWithParam<unsigned> {};

TEST_P(Simulation, NoListenerIsStarvedAndUnwantedDataStops) {
  unsigned first = 0;
  unsigned count = 400;
  if (const char* seeds = std::getenv("SIMULATION_SEEDS")) {
    ASSERT_EQ(std::sscanf(seeds, "%u,%u", &first, &count), 2) << "expected SIMULATION_SEEDS=FIRST,COUNT";
  }
  Totals totals;
  for (unsigned seed = first + GetParam(); seed < first + count; seed += kParts) {
    if (const auto story = run(seed, count == 1, totals)) ADD_FAILURE() << *story;
  }
  fmt::print(
      "simulation: {} frames delivered, {} missed within a bound, {} ports silent, {} frames kept on full links\n",
      totals.deliveries, totals.excused, totals.silences, totals.protected_frames);
  if (count < 100) return;
  EXPECT_GT(totals.deliveries, 5 * totals.excused);
  EXPECT_GT(totals.silences, count);
  EXPECT_GT(totals.protected_frames, 5 * count);
  // About one seed in twenty has peers and nothing that delays a leave.
  if (count >= 400) {
    EXPECT_GT(totals.leaves_checked, 0U);
  }
  EXPECT_GT(totals.withheld, count);
}

INSTANTIATE_TEST_SUITE_P(Part, Simulation, testing::Range(0U, kParts));

}  // namespace
}  // namespace mldsnoop::simulation
