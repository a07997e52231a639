#include "bench/zapping.h"

#include <fmt/core.h>

#include <random>

#include "bench/stopwatch.h"
#include "common/wire/build.h"
#include "controlplane/config/config_file.h"
#include "controlplane/engine/virtual_switch.h"

namespace mldsnoop {
namespace {

constexpr PortId kSubscriberTrunk = 1;
constexpr VlanId kChannelVlan = kMaxVlan;
constexpr unsigned kChannelCount = 200;
constexpr Duration kZappingTime = 5s;

// Each subscriber leaves its channel and joins another once a second, and they are spread evenly over the second.
class ZappingTrial {
 public:
  ZappingTrial(unsigned subscribers, Family family, bool is_older)
      : family_(family),
        is_older_(is_older),
        device_(config_for(subscribers), [](PortId, Bytes) { return true; }),
        watched_(subscribers, kChannelCount) {}

  Object run() {
    // By then the Queries of the start have been sent, and the first second's joins find no record to leave.
    device_.run_until(Time(60s));
    zap_for(1s);
    stopwatch_ = {};
    const uint64_t joins_before = device_.engine().total_counts()[Counter::joins];
    zap_for(kZappingTime);
    const Stopwatch zapping = stopwatch_;
    const uint64_t zaps = watched_.size() * (kZappingTime / 1s);
    require(device_.engine().total_counts()[Counter::joins] - joins_before == zaps, "not every zap was learned");
    device_.run_until(device_.now() + 3s);
    check_subscriptions();
    const ProtocolTraits& protocol = protocol_of(family_);
    return {{"protocol", protocol.version_name(protocol.newest_version - (is_older_ ? 1 : 0))},
            {"subscribers", watched_.size()},
            {"zaps", zaps},
            {"busy_share", zapping.total_ms() / static_cast<double>(kZappingTime / 1ms)},
            {"zap_ns", zapping.nanoseconds_each(zaps)},
            {"longest_step_ms", zapping.longest_ms()}};
  }

 private:
  static Config config_for(unsigned subscribers) {
    return parse_config(fmt::format("igmp = on\n"
                                    "[port.uplink]\npvid = {0}\nrouter = always\n"
                                    "[port.trunk]\npvid = none\ntagged = 1-{1}\nrouter = never\nfast-leave = tracked\n"
                                    "[vlan.1-{1}]\nmulticast-vlans = 239.1.0.0/16%{0}, ff15::/16%{0}\nmax-groups = 4\n",
                                    kChannelVlan, subscribers),
                        "the zapping benchmark");
  }

  IpAddress channel(unsigned number) const {
    IpAddress group = family_ == Family::ipv4 ? IpAddress::ipv4(239, 1, 1, 0) : IpAddress{{0xff, 0x15}};
    group.bytes.back() = static_cast<uint8_t>(number + 1);
    return group;
  }

  void report(VlanId vlan, unsigned number, bool joins) {
    const ProtocolTraits& protocol = protocol_of(family_);
    const IpAddress group = channel(number);
    const auto high = static_cast<uint8_t>(vlan >> 8);
    const auto low = static_cast<uint8_t>(vlan);
    const IpAddress box = family_ == Family::ipv4
                              ? IpAddress::ipv4(10, high, low, 2)
                              : IpAddress{{0xfe, 0x80, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, high, low}};
    Buffer message = wire::build_empty_report(family_);
    wire::append_record(message, joins ? RecordType::to_ex : RecordType::to_in, group, {});
    IpAddress destination = protocol.report_routers;
    if (is_older_) {
      message = wire::build_older_message(joins ? protocol.type.older_report : protocol.type.leave, group);
      destination = joins ? group : protocol.all_routers;
    }
    Buffer frame = wire::build_frame({{{2, 0, 0, 1, high, low}}, box, destination}, message);
    frame.insert(frame.begin() + 2 * wire::kMacSize, {0x81, 0, high, low});
    device_.io().inject(kSubscriberTrunk, frame);
  }

  // A subscriber moves on by a few channels, and so never returns to one whose leave is still being checked.
  void zap(size_t subscriber) {
    unsigned& number = watched_[subscriber];
    const auto vlan = static_cast<VlanId>(subscriber + 1);
    if (number != kChannelCount) report(vlan, number, false);
    number = (number == kChannelCount ? random_() : number + 1 + random_() % 20) % kChannelCount;
    report(vlan, number, true);
  }

  void zap_for(Duration time) {
    constexpr size_t kStepsPerSecond = 1s / 1ms;
    for (size_t step = 0; step < static_cast<size_t>(time / 1ms); ++step) {
      for (size_t each = step % kStepsPerSecond; each < watched_.size(); each += kStepsPerSecond) zap(each);
      const Time now = device_.now() + 1ms;
      device_.worker().poll();
      for (bool busy = true; busy;) {
        busy = stopwatch_.time([&] { return device_.engine().poll(now); });
        while (device_.worker().poll() != 0) busy = true;
      }
      device_.run_until(now);
    }
  }

  void check_subscriptions() {
    const CopyTable& copies = device_.engine().view().tables().copies;
    require(copies.size() == watched_.size(), "a subscriber has no channel, or more than one");
    for (size_t each = 0; each < watched_.size(); ++each) {
      const CopyList* list = copies.find(kChannelVlan, channel(watched_[each]));
      require(list != nullptr && list->find(kSubscriberTrunk, static_cast<VlanId>(each + 1)) != nullptr,
              "a subscriber has the wrong channel");
    }
  }

  Family family_;
  bool is_older_;
  VirtualSwitch device_;
  std::vector<unsigned> watched_;  // by subscriber; kChannelCount before its first join
  std::minstd_rand random_;
  Stopwatch stopwatch_;
};

}  // namespace

List measure_zapping(unsigned subscribers) {
  List rows;
  for (const Family family : kFamilies) {
    for (const bool is_older : {false, true}) rows.emplace_back(ZappingTrial(subscribers, family, is_older).run());
  }
  return rows;
}

}  // namespace mldsnoop
