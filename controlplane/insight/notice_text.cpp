#include "controlplane/insight/notice_text.h"

#include <fmt/core.h>

namespace mldsnoop {
namespace {

struct Wording {
  std::string_view name;
  // {0} is the group, {1} the address and {2} the worker. In a kind's wording, {3} is its cause's.
  std::string_view phrase;
};

Wording wording(NoticeKind kind) {
  switch (kind) {
    case NoticeKind::join: return {"join", "{0} joined by {1}, {3}"};
    case NoticeKind::leave: return {"leave", "{0} removed: {3}"};
    case NoticeKind::filter_mode: return {"filter_mode", "{0} is now {3}"};
    case NoticeKind::source_join: return {"source_join", "{0} is forwarded from source {1}"};
    case NoticeKind::source_leave: return {"source_leave", "{0} is not forwarded from source {1}: {3}"};
    case NoticeKind::refused: return {"refused", "the join of {0} by {1} was refused: {3}"};
    case NoticeKind::limit: return {"limit", "{3}"};
    case NoticeKind::querier: return {"querier", "{3}"};
    case NoticeKind::querier_lost: return {"querier_lost", "no querier is left, so all IPv6 multicast is flooded"};
    case NoticeKind::router_port: return {"router_port", "became a router port by {3}"};
    case NoticeKind::router_port_lost: return {"router_port_lost", "is no longer a router port"};
    case NoticeKind::link_up: return {"link_up", "link up"};
    case NoticeKind::link_down: return {"link_down", "link down"};
    case NoticeKind::port_attached: return {"port_attached", "attached"};
    case NoticeKind::port_detached: return {"port_detached", "detached"};
    case NoticeKind::port_blocked: return {"port_blocked", "blocked, as it is part of a loop"};
    case NoticeKind::port_unblocked: return {"port_unblocked", "no longer blocked"};
    case NoticeKind::failover: return {"failover", "the bond now uses other members"};
    case NoticeKind::topology_change:
      return {"topology_change", "spanning-tree topology change; flooding until hosts have answered"};
    case NoticeKind::warning: return {"warning", "{3}"};
    case NoticeKind::fault: return {"fault", "{3}"};
    case NoticeKind::command: return {"command", "a command was run"};
    case NoticeKind::stream_started: return {"stream_started", "the stream from {1} to {0} started"};
    case NoticeKind::stream_stopped: return {"stream_stopped", "the stream from {1} to {0} has stopped"};
  }
  return {};
}

Wording wording(Cause cause) {
  switch (cause) {
    case Cause::none: return {"", ""};
    case Cause::include: return {"include", "for named sources"};
    case Cause::exclude: return {"exclude", "for any source"};
    case Cause::left: return {"left", "its listener left"};
    case Cause::timed_out: return {"timed_out", "it timed out with no answer to Queries"};
    case Cause::link_down: return {"link_down", "the link went down"};
    case Cause::cleared: return {"cleared", "the operator cleared it"};
    case Cause::reconfigured: return {"reconfigured", "the VLAN's or port's settings changed"};
    case Cause::policy: return {"policy", "allow-groups or deny-groups forbids it"};
    case Cause::max_groups: return {"max_groups", "the port has reached max-groups"};
    case Cause::max_bandwidth: return {"max_bandwidth", "it would take the port past max-bandwidth"};
    case Cause::max_entries: return {"max_entries", "no room under max-entries for {0}, so the port is flooded"};
    case Cause::max_sources:
      return {"max_sources", "no room under max-sources for {0}, so every source of it is forwarded"};
    case Cause::max_streams:
      return {"max_streams", "no room under max-streams, so new streams are forwarded but not counted one by one"};
    case Cause::ring_full:
      return {"ring_full", "Reports came faster than they could be applied, so the port is flooded"};
    case Cause::query_not_sent: return {"query_not_sent", "a Query could not be queued, so the port is flooded"};
    case Cause::host_limit: return {"host_limit", "no room to track {1} on {0}, so leaves are checked by Queries"};
    case Cause::mac_limit: return {"mac_limit", "no room for more MAC addresses, so frames to new ones are flooded"};
    case Cause::rate_limit:
      return {"rate_limit",
              "MLD from {1} is over the port's rate limit, so it is learned from but not acted on outside"};
    case Cause::elected_self: return {"self", "this appliance ({1}) is the querier"};
    case Cause::elected_other: return {"other", "{1} is the querier"};
    case Cause::query: return {"query", "a Query from {1}"};
    case Cause::pim: return {"pim", "a PIM Hello from {1}"};
    case Cause::dvmrp: return {"dvmrp", "a DVMRP Probe from {1}"};
    case Cause::mrd: return {"mrd", "a Multicast Router Advertisement from {1}"};
    case Cause::report: return {"report", "a Report of ff02::16 from {1}"};
    case Cause::link_returned: return {"link_returned", "having been one before its link went down"};
    case Cause::setting: return {"setting", "setting"};
    case Cause::v1_querier:
      return {"v1_querier",
              "{1} sends MLDv1 General Queries but our version is 2; if it is an MLDv1 router, set version = 1"};
    case Cause::v2_querier: return {"v2_querier", "{1} sends MLDv2 Queries but our version is 1"};
    case Cause::query_refused:
      return {"query_refused", "a Query from {1} was dropped, because the port has router = never"};
    case Cause::invalid_source:
      return {"invalid_source", "MLD from {1} was dropped, because that is not a link-local address"};
    case Cause::ssm_without_source:
      return {"ssm_without_source",
              "{1} joined the source-specific group {0} without naming a source, which is ignored"};
    case Cause::v1_query_for_ssm:
      return {"v1_query_for_ssm", "{1} sent an MLDv1 Query for the source-specific group {0}"};
    case Cause::worker_stalled: return {"worker_stalled", "worker {2} has made no progress for a second"};
    case Cause::worker_resumed: return {"worker_resumed", "worker {2} is running again"};
    case Cause::pool_empty: return {"pool_empty", "the packet pool ran empty and frames were lost"};
    case Cause::transmit_stuck: return {"transmit_stuck", "the transmit queue takes no frames from worker {2}"};
    case Cause::card_silent: return {"card_silent", "the card takes frames but sends none"};
    case Cause::receive_stuck:
      return {"receive_stuck", "the card drops every frame, as its receive queue does not move"};
    case Cause::receive_errors:
      return {"receive_errors",
              "the card received damaged frames; check the cable, the optics and the neighbour's MTU"};
    case Cause::transmit_errors:
      return {"transmit_errors", "the card failed to send frames; check the link's speed and duplex"};
  }
  return {};
}

// The phrases for IPv4, where they differ from those for IPv6.
std::string_view igmp_phrase(Cause cause) {
  switch (cause) {
    case Cause::ring_full: return "IGMP Reports came faster than they could be applied, so IPv4 is flooded to the port";
    case Cause::query_not_sent: return "an IGMP Query could not be queued, so IPv4 is flooded to the port";
    case Cause::rate_limit:
      return "IGMP from {1} is over the port's rate limit, so it is learned from but not acted on outside";
    case Cause::elected_self: return "this appliance ({1}) is the IGMP querier";
    case Cause::elected_other: return "{1} is the IGMP querier";
    case Cause::report: return "a Report of 224.0.0.22 from {1}";
    case Cause::v1_querier:
      return "{1} sends General Queries of an older IGMP version than ours; if it is such a router, lower igmp-version";
    case Cause::v2_querier: return "{1} sends Queries of a newer IGMP version than our igmp-version";
    case Cause::ssm_without_source:
      return "{1} joined the source-specific group {0} without naming a source, which is ignored; for an IGMPv2 host, "
             "ssm-map can name one";
    case Cause::v1_query_for_ssm: return "{1} sent an IGMPv2 Query for the source-specific group {0}";
    default: return wording(cause).phrase;
  }
}

std::string_view igmp_phrase(NoticeKind kind) {
  switch (kind) {
    case NoticeKind::querier_lost: return "no IGMP querier is left, so all IPv4 multicast is flooded";
    case NoticeKind::router_port: return "became an IPv4 router port by {3}";
    case NoticeKind::router_port_lost: return "is no longer an IPv4 router port";
    default: return wording(kind).phrase;
  }
}

}  // namespace

std::string_view name_of(NoticeKind kind) { return wording(kind).name; }

std::string_view name_of(Cause cause) { return wording(cause).name; }

std::string describe(const Notice& notice) {
  const std::string group = notice.group.text();
  const std::string address = notice.address.text();
  const auto phrase = [&](auto what) {
    return notice.family() == Family::ipv4 ? igmp_phrase(what) : wording(what).phrase;
  };
  const std::string cause = fmt::format(fmt::runtime(phrase(notice.cause)), group, address, notice.worker);
  return fmt::format(fmt::runtime(phrase(notice.kind)), group, address, notice.worker, cause);
}

std::string describe_in_full(const Notice& notice, const std::string& port_name) {
  std::string place = notice.vlan != kNoVlan ? fmt::format("VLAN {}", notice.vlan) : "";
  if (notice.port != kNoPort) place += fmt::format("{}port {}", place.empty() ? "" : ", ", port_name);
  return fmt::format("{}{}{}", place, place.empty() ? "" : ": ", describe(notice));
}

}  // namespace mldsnoop
