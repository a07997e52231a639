// Every per-port counter, declared once with its name and help text. Workers and the control thread raise them, and the
// console and the metrics list them from this table. They only report: common/disposition.h has the decisions.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace mldsnoop {

// Each received frame raises exactly one counter of the kinds `outcome`, `drop`, `invalid` and `invalid_igmp`.
enum class CounterKind : uint8_t { traffic, outcome, drop, invalid, invalid_igmp, message, control };

// clang-format off
#define MLDSNOOP_COUNTERS(X) \
  X(traffic, rx_packets, "Frames received") \
  X(traffic, rx_bytes, "Bytes received") \
  X(traffic, rx_missed, "Frames that the device lost because its queue was full") \
  X(traffic, rx_no_buffer, "Times that the device found the packet pool empty") \
  X(traffic, rx_errors, "Frames that the device found damaged, as by a wrong CRC") \
  X(traffic, tx_packets, "Frames sent") \
  X(traffic, tx_bytes, "Bytes sent") \
  X(traffic, tx_calls, "Calls to transmit, each of which costs a card a doorbell") \
  X(traffic, tx_dropped, "Frames that found no turn within queue-time, or no room to wait; the sum of the drops in show queues") \
  X(traffic, tx_dropped_wanted, "Those of tx_dropped that were not spare frames") \
  X(traffic, tx_refused, "Those of tx_dropped that waited for the device, and not for the port's rate") \
  X(traffic, tx_dropped_copies, "Those of tx_dropped_wanted that were copies not made, as the port or the worker was behind") \
  X(traffic, tx_copies, "Copies made for another VLAN or for a listener's MAC address") \
  X(traffic, tx_oversize, "Frames not sent because they exceed this port's MTU") \
  X(traffic, tx_no_buffer, "Frames not sent because the packet pool was empty") \
  X(traffic, tx_errors, "Frames that the device failed to send") \
  X(outcome, multicast_forwarded, "Multicast frames sent on by the group table") \
  X(outcome, multicast_unwanted, "Multicast frames that no other port wanted") \
  X(outcome, unicast_forwarded, "Frames sent to a learned MAC address") \
  X(outcome, unicast_local, "Frames for a station on the same port, or for the appliance") \
  X(outcome, flooded, "Frames sent to every port of their VLAN") \
  X(outcome, loop_probes, "Probes for loops that ended here: our own, and those of an appliance that yields to us") \
  X(outcome, mld_passed_on, "Valid MLD messages sent on to other ports") \
  X(outcome, mld_absorbed, "Valid MLD messages with no port to go to") \
  X(outcome, igmp_passed_on, "Valid IGMP messages sent on to other ports") \
  X(outcome, igmp_absorbed, "Valid IGMP messages with no port to go to") \
  X(drop, igmp_rate_limited, "Valid IGMP messages learned from but not sent on, being over the port's rate limit") \
  X(drop, mld_rate_limited, "Valid MLD messages learned from but not sent on, being over the port's rate limit") \
  X(drop, query_refused, "Queries dropped because the port has router = never") \
  X(drop, drop_runt, "Frames shorter than their Ethernet header") \
  X(drop, drop_oversize, "Frames longer than the port's MTU allows") \
  X(drop, drop_vlan, "Frames of a VLAN that the port does not carry") \
  X(drop, drop_reserved_address, "Frames to a link-local bridge address (01:80:c2:00:00:01 to 0f)") \
  X(drop, drop_malformed_ipv6, "Multicast frames whose IPv6 headers are cut short or of the wrong version") \
  X(drop, drop_malformed_ipv4, "Multicast frames whose IPv4 header is cut short or of the wrong version") \
  X(drop, drop_header_chain, "Multicast frames with more than 8 extension headers") \
  X(drop, drop_shut, "Frames received while the port was disabled or blocked") \
  X(drop, drop_storm, "Frames that would have been flooded, but were over the port's storm-limit") \
  X(drop, drop_sender, "Multicast data that the port's send-groups does not list") \
  X(drop, drop_multicast_vlan, "Multicast data of a group that its VLAN takes only from a multicast VLAN") \
  X(drop, drop_isolated, "Unicast frames from one isolated port for a station on another") \
  X(drop, drop_stopped, "Frames received while forwarding was stopped") \
  X(invalid, invalid_checksum, "MLD with a wrong checksum") \
  X(invalid, invalid_hop_limit, "MLD with a Hop Limit other than 1") \
  X(invalid, invalid_router_alert, "MLD without a Router Alert option") \
  X(invalid, invalid_source, "MLD whose source address is not link-local") \
  X(invalid, invalid_length, "MLD whose lengths do not add up") \
  X(invalid, invalid_fragment, "MLD in a fragment") \
  X(invalid_igmp, igmp_invalid_checksum, "IGMP with a wrong checksum") \
  X(invalid_igmp, igmp_invalid_header_checksum, "IGMP whose IPv4 header has a wrong checksum") \
  X(invalid_igmp, igmp_invalid_router_alert, "IGMP without the Router Alert option that igmp-require-router-alert asks for") \
  X(invalid_igmp, igmp_invalid_source, "IGMP from a multicast address") \
  X(invalid_igmp, igmp_invalid_length, "IGMP whose lengths do not add up") \
  X(invalid_igmp, igmp_invalid_fragment, "IGMP in a fragment") \
  X(message, mld_queries, "Valid MLD Queries received") \
  X(message, mld_v1_reports, "Valid MLDv1 Reports received") \
  X(message, mld_dones, "Valid MLDv1 Dones received") \
  X(message, mld_v2_reports, "Valid MLDv2 Reports received") \
  X(message, mld_lost, "Valid MLD messages that found the ring to the control plane full") \
  X(message, igmp_queries, "Valid IGMP Queries received") \
  X(message, igmp_v1_reports, "Valid IGMPv1 Reports received") \
  X(message, igmp_v2_reports, "Valid IGMPv2 Reports received") \
  X(message, igmp_leaves, "Valid IGMPv2 Leaves received") \
  X(message, igmp_v3_reports, "Valid IGMPv3 Reports received") \
  X(message, igmp_lost, "Valid IGMP messages that found the ring to the control plane full") \
  X(message, dvmrp_probes, "Valid DVMRP Probes received") \
  X(message, pim_hellos, "Valid PIM Hellos received") \
  X(message, mrd_messages, "Valid Multicast Router Discovery messages received") \
  X(message, topology_changes, "BPDUs received that announce a topology change") \
  X(message, notes_lost, "Other messages to the control plane, such as new MAC addresses, that found their ring full") \
  X(message, overflow_streams, "Frames of streams that found no room under max-streams, and are forwarded as ever") \
  X(message, capture_lost, "Frames missing from a capture because its ring was full") \
  X(control, mld_applied, "Valid MLD messages that the state machine has finished with") \
  X(control, igmp_applied, "Valid IGMP messages that the state machine has finished with") \
  X(control, records_skipped, "Records of an unknown type, for a group that is never reported, or against the SSM or v1-compatibility settings") \
  X(control, joins, "Port-and-group records created") \
  X(control, leaves, "Port-and-group records removed") \
  X(control, refused_by_policy, "Joins refused by allow-groups or deny-groups") \
  X(control, refused_max_groups, "Joins refused by max-groups") \
  X(control, refused_max_bandwidth, "Joins refused by max-bandwidth") \
  X(control, overflow_entries, "Joins that found no room under max-entries, so that the port is flooded") \
  X(control, overflow_sources, "Records that found no room for their sources, so that they admit every source") \
  X(control, overflow_hosts, "Hosts that could not be tracked, so that leaves are checked by Queries") \
  X(control, overflow_macs, "MAC addresses that found no room, so that frames to them are flooded") \
  X(control, queries_sent, "Queries that the appliance made") \
  X(control, queries_withheld, "Leaves not checked by a Query, being over the port's rate limit") \
  X(control, reports_sent, "Reports, Dones and Leaves that the appliance made") \
  X(control, own_frames_lost, "Frames that the appliance made but could not queue") \
  X(control, link_changes, "Times that the link went down or came up") \
  X(control, worker_stalls, "Times that the port's worker made no progress for a second")
// clang-format on

enum class Counter : uint8_t {
#define MLDSNOOP_ENUMERATOR(kind, name, help) name,
  MLDSNOOP_COUNTERS(MLDSNOOP_ENUMERATOR)
#undef MLDSNOOP_ENUMERATOR
};

struct CounterInfo {
  Counter id;
  CounterKind kind;
  std::string_view name;
  std::string_view help;
};

inline constexpr std::array kCounters{
#define MLDSNOOP_INFO(kind, name, help) CounterInfo{Counter::name, CounterKind::kind, #name, help},
    MLDSNOOP_COUNTERS(MLDSNOOP_INFO)
#undef MLDSNOOP_INFO
};

constexpr const CounterInfo& info(Counter counter) { return kCounters[static_cast<size_t>(counter)]; }

// A snapshot of every counter, of one port or summed over several.
class Counts {
 public:
  uint64_t& operator[](Counter counter) { return values_[static_cast<size_t>(counter)]; }
  uint64_t operator[](Counter counter) const { return values_[static_cast<size_t>(counter)]; }

  void operator+=(const Counts& other) {
    for (size_t i = 0; i < values_.size(); ++i) values_[i] += other.values_[i];
  }
  void operator-=(const Counts& other) {
    for (size_t i = 0; i < values_.size(); ++i) values_[i] -= other.values_[i];
  }

  uint64_t sum(CounterKind kind) const {
    uint64_t total = 0;
    for (const CounterInfo& counter : kCounters) total += counter.kind == kind ? (*this)[counter.id] : 0;
    return total;
  }
  uint64_t mld_invalid() const { return sum(CounterKind::invalid); }
  uint64_t mld_valid() const {
    const Counts& self = *this;
    return self[Counter::mld_queries] + self[Counter::mld_v1_reports] + self[Counter::mld_dones] +
           self[Counter::mld_v2_reports];
  }
  uint64_t igmp_invalid() const { return sum(CounterKind::invalid_igmp); }
  uint64_t igmp_valid() const {
    const Counts& self = *this;
    return self[Counter::igmp_queries] + self[Counter::igmp_v1_reports] + self[Counter::igmp_v2_reports] +
           self[Counter::igmp_leaves] + self[Counter::igmp_v3_reports];
  }
  uint64_t valid() const { return mld_valid() + igmp_valid(); }
  uint64_t invalid() const { return mld_invalid() + igmp_invalid(); }

 private:
  std::array<uint64_t, kCounters.size()> values_{};
};

// Sums that are shown as if they were counters.
struct CounterSum {
  std::string_view name;
  std::string_view help;
  uint64_t (Counts::*value)() const;
};

inline constexpr std::array kCounterSums{
    CounterSum{"mld_valid", "Valid MLD messages received", &Counts::mld_valid},
    CounterSum{"mld_invalid", "Invalid MLD messages received", &Counts::mld_invalid},
    CounterSum{"igmp_valid", "Valid IGMP messages received", &Counts::igmp_valid},
    CounterSum{"igmp_invalid", "Invalid IGMP messages received", &Counts::igmp_invalid}};

}  // namespace mldsnoop
