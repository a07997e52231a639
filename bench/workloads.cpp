#include "bench/workloads.h"

#include <algorithm>
#include <random>

#include "bench/mixes.h"
#include "common/errors.h"
#include "common/text.h"
#include "common/wire/build.h"

namespace mldsnoop {
namespace {

using enum RecordType;
using namespace traffic;

// Host 0 sends the data.
constexpr uint32_t kSender = 0;

IpAddress ending_in(IpAddress prefix, uint32_t number) {
  store_be16(&prefix.bytes[12], number >> 16);
  store_be16(&prefix.bytes[14], number & 0xffff);
  return prefix;
}

IpAddress ssm_group(uint32_t number) { return ending_in({{0xff, 0x3e}}, 0x8000'0000 + number); }
IpAddress link_local(uint32_t host, Family family = Family::ipv6) {
  if (family == Family::ipv4) return ending_in(kIgmp.unspecified, 0x0a00'0001 + host);
  return ending_in({{0xfe, 0x80, 0, 0, 0, 0, 0, 0, 0, 1}}, host);
}
MacAddress mac(uint32_t host) { return MacAddress::from_word(uint64_t{__builtin_bswap32(host + 1)} << 16 | 2); }

Buffer udp(size_t payload) {
  Buffer datagram{0x13, 0x88, 0x13, 0x88, 0, 0, 0, 0};
  store_be16(&datagram[4], datagram.size() + payload);
  datagram.resize(datagram.size() + payload);
  return datagram;
}

void join_all(uint32_t host, const WorkloadOptions& options, const Emit& emit, Family family = Family::ipv6) {
  constexpr uint32_t kRecordsPerReport = 64;
  for (uint32_t first = 0; first < options.groups; first += kRecordsPerReport) {
    std::vector<IpAddress> groups;
    for (uint32_t i = first; i < std::min(options.groups, first + kRecordsPerReport); ++i)
      groups.push_back(any_source_group(i, family));
    emit(report(host, to_ex, groups));
  }
}

template <Family kFamily>
void any_source(const WorkloadOptions& options, const Emit& emit) {
  join_all(1, options, emit, kFamily);
  for (const uint32_t group : random_order(options))
    emit(data(kSender, any_source_group(group, kFamily), source(0, kFamily)));
}

void source_specific(const WorkloadOptions& options, const Emit& emit) {
  for (uint32_t group = 0; group < options.groups; ++group)
    emit(report(1, allow, ssm_group(group), std::array{source(0)}));
  for (const uint32_t group : random_order(options)) emit(data(kSender, ssm_group(group), source(0)));
}

void iptv(const WorkloadOptions& options, const Emit& emit) {
  constexpr uint32_t kViewers = 6;
  constexpr uint32_t kFramesPerChange = 100;
  constexpr size_t kSevenTransportPackets = 1316;
  std::mt19937 random(options.seed);
  std::array<uint32_t, kViewers> watching{};
  // Host 1 joins every channel and stays, so that there is always a listener that must not be starved.
  join_all(1, options, emit);
  uint32_t sent = 0;
  for (const uint32_t channel : random_order(options)) {
    emit(data(kSender, any_source_group(channel), source(0), kSevenTransportPackets));
    if (++sent % kFramesPerChange != 0) continue;
    const uint32_t viewer = random() % kViewers;
    emit(report(2 + viewer, to_in, any_source_group(watching[viewer])));
    watching[viewer] = random() % options.groups;
    emit(report(2 + viewer, to_ex, any_source_group(watching[viewer])));
  }
}

void market_data(const WorkloadOptions& options, const Emit& emit) {
  constexpr uint32_t kDesks = 4;
  std::mt19937 random(options.seed);
  const std::array feeds{source(0), source(1)};
  for (uint32_t group = 0; group < options.groups; ++group) {
    for (uint32_t desk = 1; desk <= kDesks; ++desk) {
      if (random() % 2 == 0) emit(report(desk, allow, ssm_group(group), std::span(feeds).first(1 + random() % 2)));
    }
  }
  for (const uint32_t group : random_order(options))
    emit(data(kSender, ssm_group(group), feeds[random() % 2], 40 + random() % 160));
}

template <Family kFamily>
void report_storm(const WorkloadOptions& options, const Emit& emit) {
  constexpr uint32_t kHosts = 1024;
  const ProtocolTraits& protocol = protocol_of(kFamily);
  const Query query{.version = protocol.newest_version, .group = protocol.unspecified, .response_delay = 10s};
  emit(wire::build_frame({mac(kSender), link_local(kSender, kFamily), protocol.all_nodes}, wire::build_query(query)));
  for (const uint32_t group : random_order(options))
    emit(report(1 + group % kHosts, is_ex, any_source_group(group, kFamily)));
}

void join_leave(const WorkloadOptions& options, const Emit& emit) {
  std::vector<bool> joined(options.groups);
  for (const uint32_t group : random_order(options)) {
    emit(report(1, joined[group] ? to_in : to_ex, any_source_group(group)));
    joined[group].flip();
  }
}

void long_sources(const WorkloadOptions& options, const Emit& emit) {
  constexpr uint32_t kSources = 64;
  std::mt19937 random(options.seed);
  for (const uint32_t group : random_order(options)) {
    emit(data(kSender, ssm_group(group), source(group + random() % (2 * kSources))));
    if (random() % 8 != 0) continue;
    std::vector<IpAddress> listed(kSources);
    for (uint32_t i = 0; i < kSources; ++i) listed[i] = source(group + kSources - i);
    emit(report(1 + group % 4, is_in, ssm_group(group), listed));
  }
}

void mixed_v1(const WorkloadOptions& options, const Emit& emit) {
  std::mt19937 random(options.seed);
  for (const uint32_t number : random_order(options)) {
    const IpAddress group = any_source_group(number);
    const uint32_t host = 1 + (number + random() % 2) % 6;
    if (random() % 4 != 0) {
      emit(data(kSender, group, source(0)));
    } else if (host % 2 == 0) {
      emit(report(host, is_ex, group));
    } else {
      emit(wire::build_frame({mac(host), link_local(host), group}, wire::build_older_message(wire::kV1Report, group)));
    }
  }
}

void invalid_flood(const WorkloadOptions& options, const Emit& emit) {
  // Offsets of bytes whose corruption invalidates a Report: Hop Limit, source, Router Alert, record count and group.
  constexpr std::array<size_t, 5> kBreakable{21, 22, 56, 69, 89};
  std::mt19937 random(options.seed);
  join_all(1, options, emit);
  for (const uint32_t group : random_order(options)) {
    Buffer broken = report(2, to_ex, any_source_group(group));
    broken[kBreakable[random() % kBreakable.size()]] ^= 0x10;
    emit(random() % 8 == 0 ? data(kSender, any_source_group(group), source(0)) : broken);
  }
}

void unicast_mix(const WorkloadOptions& options, const Emit& emit) {
  constexpr uint32_t kStations = 256;
  std::mt19937 random(options.seed);
  join_all(1, options, emit);
  for (const uint32_t group : random_order(options)) {
    const uint32_t from = random() % kStations;
    const uint32_t to = random() % kStations;
    emit(random() % 10 == 0
             ? data(kSender, any_source_group(group), source(0))
             : wire::build_frame({mac(from), source(from), source(to), mac(to), wire::kUdp, 64, false}, udp(0)));
  }
}

constexpr auto kWorkloads = std::to_array<Workload>({
    {"any-source", "62-byte data to one listener of every group", any_source<Family::ipv6>},
    {"any-source-ipv4", "the same in IPv4", any_source<Family::ipv4>},
    {"source-specific", "any-source with a source in every join", source_specific},
    {"iptv", "1,378-byte video while viewers change channels", iptv},
    {"market-data", "two SSM feeds, to differing sets of four desks", market_data},
    {"report-storm", "a General Query and 1,024 hosts' answers", report_storm<Family::ipv6>},
    {"report-storm-ipv4", "the same in IGMPv3", report_storm<Family::ipv4>},
    {"join-leave", "joins and leaves that each change the table", join_leave},
    {"long-sources", "Reports of 64 sources, and data from those and others", long_sources},
    {"mixed-v1", "MLDv1 and MLDv2 Reports among data", mixed_v1},
    {"invalid-flood", "invalid Reports of five kinds, and some data", invalid_flood},
    {"unicast-mix", "unicast among 256 stations, with a tenth multicast", unicast_mix},
});

}  // namespace

std::span<const Workload> workloads() {
  static const std::vector<Workload> kAll = [] {
    std::vector<Workload> all(mixes().begin(), mixes().end());
    all.insert(all.end(), kWorkloads.begin(), kWorkloads.end());
    return all;
  }();
  return kAll;
}

const Workload& find_workload(std::string_view name) {
  std::vector<std::string> names;
  for (const Workload& workload : workloads()) {
    if (workload.name == name) return workload;
    names.emplace_back(workload.name);
  }
  throw UsageError("there is no workload " + quote(name) + "; they are " + join(names, ", "));
}

// std::shuffle is not used, as its results differ between library versions.
std::vector<uint32_t> traffic::random_order(const WorkloadOptions& options) {
  std::mt19937 random(options.seed);
  std::vector<uint32_t> order(std::max(options.frames, options.groups));
  for (uint32_t i = 0; i < order.size(); ++i) order[i] = i % options.groups;
  for (size_t i = order.size() - 1; i > 0; --i) std::swap(order[i], order[random() % (i + 1)]);
  return order;
}

IpAddress traffic::any_source_group(uint32_t number, Family family) {
  if (family == Family::ipv4) return ending_in(kIgmp.unspecified, 0xef00'0001 + number);
  return ending_in({{0xff, 0x15}}, number + 1);
}

IpAddress traffic::source(uint32_t number, Family family) {
  if (family == Family::ipv4) return ending_in(kIgmp.unspecified, 0xc612'0001 + number);
  return ending_in({{0x20, 0x01, 0x0d, 0xb8}}, number + 1);
}

Buffer traffic::report(uint32_t host, RecordType type, std::span<const IpAddress> groups,
                       std::span<const IpAddress> sources) {
  const ProtocolTraits& protocol = protocol_of(groups.front());
  Buffer message = wire::build_empty_report(protocol.family);
  for (const IpAddress& group : groups) wire::append_record(message, type, group, sources);
  return wire::build_frame({mac(host), link_local(host, protocol.family), protocol.report_routers}, message);
}

Buffer traffic::data(uint32_t host, const IpAddress& group, const IpAddress& source, size_t payload) {
  return wire::build_frame({mac(host), source, group, std::nullopt, wire::kUdp, 8, false},
                           udp(payload + (group.is_ipv4() ? wire::kIpv6Size - wire::kIpv4Size : 0)));
}

}  // namespace mldsnoop
