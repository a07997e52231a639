#include "bench/changes.h"

#include <fmt/core.h>

#include "bench/stopwatch.h"
#include "bench/workloads.h"
#include "common/wire/build.h"
#include "controlplane/console/console.h"
#include "controlplane/engine/virtual_switch.h"

namespace mldsnoop {
namespace {

const IpAddress kGroup = traffic::any_source_group(0);

// A switch whose every step is timed.
class TimedSwitch {
 public:
  explicit TimedSwitch(std::vector<std::string> settings)
      : device_(config_of(std::move(settings)), [](PortId, Bytes) { return true; }),
        console_(device_.engine(), platform_) {
    device_.run_until(Time(20s));
  }

  void report(const Buffer& frame) {
    device_.io().inject(0, frame);
    device_.worker().poll();
    work_until(device_.now());
  }

  void run(const std::string& command) {
    Session session;
    require(stopwatch.time([&] { return console_.execute(command, session).status; }) == 0, "a command failed");
    work_until(device_.now());
  }

  void wait(Duration time) {
    const Time end = device_.now() + time;
    while (device_.engine().next_deadline() <= end) work_until(device_.engine().next_deadline());
    work_until(end);
  }

  // Adds the sources in a scattered order, so that no sorted container gets its best case.
  void add_sources(uint32_t count, Duration gap) {
    for (uint32_t i = 0; i < count; ++i) {
      const IpAddress source = traffic::source(uint64_t{i} * 7919 % count);
      report(traffic::report(1, RecordType::allow, kGroup, {&source, 1}));
      wait(gap);
    }
    require(sources() == count, "not every source was learned");
  }

  size_t sources() const { return device_.engine().bridge().records().sources(); }

  Stopwatch stopwatch;

 private:
  static Config config_of(std::vector<std::string> settings) {
    settings.insert(settings.begin(), {"port.p0.max-sources=16384", "port.p1.router=always"});
    return ConfigSources{{}, {}, std::move(settings)}.load();
  }

  void work_until(Time time) {
    for (bool busy = true; busy;) {
      busy = stopwatch.time([&] { return device_.engine().poll(time); });
      while (device_.worker().poll() != 0) busy = true;
    }
    device_.run_until(time);
  }

  Platform platform_;
  VirtualSwitch device_;
  Console console_;
};

Stopwatch add_and_expire_sources(uint32_t size, const char* setting) {
  TimedSwitch trial({setting});
  trial.add_sources(size, 1ms);
  trial.wait(270s);
  require(trial.sources() == 0, "not every source expired");
  return trial.stopwatch;
}

Stopwatch leave_72_times(uint32_t size) {
  TimedSwitch trial({});
  trial.add_sources(size, 0ms);
  Buffer message = wire::build_empty_report(Family::ipv6);
  for (unsigned i = 0; i < 72; ++i) wire::append_record(message, RecordType::to_in, kGroup, {});
  trial.stopwatch = {};
  trial.report(wire::build_frame({{{2, 0, 0, 0, 0, 1}}, {}, kAllMldv2Routers}, message));
  trial.wait(2s);
  require(trial.sources() == 0, "the leave removed too little");
  return trial.stopwatch;
}

Stopwatch set_each_vlan(uint32_t size) {
  TimedSwitch trial({fmt::format("tagged=1-{}", size)});
  for (uint32_t vlan = 1; vlan <= size; ++vlan) trial.run(fmt::format("set vlan {} robustness 3", vlan));
  return trial.stopwatch;
}

Stopwatch set_beside_static_sources(uint32_t size) {
  std::string list = "port.p0.static-groups=";
  for (uint32_t i = 0; i < size; ++i) list += fmt::format("{}@{},", traffic::source(i).text(), kGroup.text());
  TimedSwitch trial({list});
  for (const char* command :
       {"set log-level error", "set robustness 3", "set vlan 1 version 1", "set port p0 mtu 1400"})
    trial.run(command);
  return trial.stopwatch;
}

}  // namespace

List measure_changes() {
  struct Change {
    const char* name;
    uint32_t size;
    Stopwatch (*measure)(uint32_t size);
  };
  const std::array changes{Change{"sources added and expiring one by one", 16000,
                                  [](uint32_t size) { return add_and_expire_sources(size, "proxy-reporting=off"); }},
                           Change{"the same behind the proxy", 16000,
                                  [](uint32_t size) { return add_and_expire_sources(size, "proxy-reporting=on"); }},
                           Change{"72 empty TO_IN records against sources", 16380, leave_72_times},
                           Change{"a set for each VLAN", 4000, set_each_vlan},
                           Change{"four sets beside static sources", 10000, set_beside_static_sources}};
  List rows;
  for (const Change& change : changes) {
    const Stopwatch tenth = change.measure(change.size / 10);
    const Stopwatch whole = change.measure(change.size);
    rows.emplace_back(Object{{"change", change.name},
                             {"size", change.size},
                             {"total_ms", whole.total_ms()},
                             {"times_a_tenth", whole.total_ms() / tenth.total_ms()},
                             {"longest_step_ms", whole.longest_ms()}});
  }
  return rows;
}

}  // namespace mldsnoop
