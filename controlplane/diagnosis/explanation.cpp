#include "controlplane/diagnosis/explanation.h"

#include <fmt/core.h>

#include "common/text.h"
#include "controlplane/diagnosis/copy_text.h"
#include "controlplane/diagnosis/leave_checks.h"
#include "controlplane/insight/notice_text.h"
#include "controlplane/insight/stream_text.h"

namespace mldsnoop {
namespace {

constexpr size_t kMostRecalled = 4096;

std::string_view flood_reason_text(FloodReason reason) {
  switch (reason) {
    case FloodReason::none:
    case FloodReason::not_asked: return "";
    case FloodReason::link_up: return "the link came up, or forwarding started";
    case FloodReason::reconfigured: return "the settings changed";
    case FloodReason::cleared: return "the operator cleared its groups";
    case FloodReason::topology_change: return "spanning tree announced a topology change";
    case FloodReason::host_moved: return "a listener's MAC address moved to this port";
    case FloodReason::neighbor_restarted: return "a switch on this port was out of touch";
    case FloodReason::router_gone: return "it was a router port, whose hosts may not have reported to us";
    case FloodReason::router_found: return "a router must hear of joins that we have no record of";
    case FloodReason::no_room: return "a join found no room under max-entries";
    case FloodReason::messages_lost: return "a Report or Query of this port was lost under load";
    case FloodReason::answers_ignored:
      return "an older querier makes hosts answer in its version, and v1-compatibility is off";
  }
  return "";
}

class Explainer {
 public:
  Explainer(const SwitchView& view, const ExplainRequest& request)
      : view_(view),
        now_(view.now()),
        from_(request.from),
        group_(request.group),
        source_(request.source),
        id_{request.vlan, group_.family()},
        segment_(view.segment(id_)),
        policy_(*view.tables().vlan(id_.vlan)),
        snooping_(policy_.segments[id_.family]),
        forwarding_(view.tables().forwarding(id_.vlan, group_, source_.value_or(IpAddress()),
                                             from_ ? PortSet::of(*from_) : PortSet())),
        is_mapped_(snooping_.takes_from_other_vlan(group_)),
        arrival_vlan_(is_mapped_ ? segment_->settings().multicast_vlan_of(group_).value_or(id_.vlan) : id_.vlan),
        copies_(view.tables(), arrival_vlan_, group_, source_.value_or(IpAddress())),
        copy_ports_(copies_.ports_in_other_vlans(forwarding_.ingress | forwarding_.isolated)) {}

  Explanation::Port verdict(PortId port) const {
    if (const auto dropped = why_dropped_at_ingress()) return {port, false, *dropped};
    if (is_mapped_) return subscriber_verdict(port);
    const bool forwards = forwarding_.egress().contains(port);
    std::string text = reason(port);
    if (const Subscription* hosts = forwards ? copies_.replacement(port) : nullptr)
      text += "; " + unicast_text(*hosts, source_.value_or(IpAddress()));
    else if (forwards)
      text += why_not_unicast(port);
    if (!copy_ports_.contains(port)) return {port, forwards, text};
    return {port, true,
            subscriber_vlans_text(copies_, port, id_.vlan) +
                (forwards ? fmt::format("; in VLAN {} too: {}", id_.vlan, text) : "")};
  }

  // Of a frame that the port is sent. A copy for a subscriber is never spare.
  TrafficClass class_on(PortId port) const {
    return !is_mapped_ && (forwarding_.spare() - copy_ports_).contains(port) ? TrafficClass::spare
                                                                             : TrafficClass::normal;
  }

  // The stream that was asked about, or else the group's fastest few.
  std::vector<StreamStats> streams() const {
    constexpr size_t kMost = 8;
    std::vector<StreamStats> found = view_.streams().of_group(arrival_vlan_, group_);
    if (const auto named = source_ ? view_.streams().find({arrival_vlan_, group_, *source_}) : std::nullopt)
      return {*named};
    std::sort(found.begin(), found.end(), [](const auto& a, const auto& b) {
      return std::tuple(a.bits_per_second, a.last_seen, b.key) > std::tuple(b.bits_per_second, b.last_seen, a.key);
    });
    found.resize(std::min(found.size(), kMost));
    return found;
  }

  bool is_asked_about(const StreamStats& stream) const {
    return source_.value_or(stream.key.source) == stream.key.source;
  }

  // Says in a line for each stream whether it is arriving.
  std::string arrival(const std::vector<StreamStats>& streams) const {
    std::string text =
        is_mapped_ ? fmt::format("VLAN {} gets the group from multicast VLAN {}.\n", id_.vlan, arrival_vlan_) : "";
    if (!view_.streams().is_on()) return text + "Whether it arrives is not known, as streams = off.\n";
    if (streams.empty() || !is_asked_about(streams.front())) {
      text += fmt::format("Nothing is arriving for {}{} in VLAN {}{}.\n", group_.text(),
                          source_ ? " from " + source_->text() : "", arrival_vlan_,
                          view_.streams().is_full() ? ", unless it found no room under max-streams" : "");
    }
    for (const StreamStats& each : streams) {
      const std::string& port = view_.port_name(each.port);
      const std::string faults = faults_text(each.health);
      text += fmt::format(
          "{} stream from {} {}{}.\n", is_asked_about(each) ? "The" : "Another", each.key.source.text(),
          each.is_running
              ? fmt::format("is arriving on {} at {}", port, rate_text(static_cast<double>(each.bits_per_second)))
              : fmt::format("stopped arriving on {} {} ago", port, seconds(now_ - each.last_seen)),
          faults.empty() ? "" : ", with " + faults);
    }
    return text;
  }

 private:
  std::optional<std::string> why_dropped_at_ingress() const {
    if (!view_.forwarding()) return "forwarding is stopped; run start";
    const VlanPolicy* arrival = view_.tables().vlan(arrival_vlan_);
    if (arrival == nullptr)
      return fmt::format("the group comes from multicast VLAN {}, which no port carries", arrival_vlan_);
    if (from_ && !arrival->members.contains(*from_)) {
      if (policy_.members.contains(*from_))
        return fmt::format("the frame is dropped, as VLAN {} takes the group only from multicast VLAN {}", id_.vlan,
                           arrival_vlan_);
      return fmt::format("the frame is dropped, as {} does not carry VLAN {}", view_.port_name(*from_), arrival_vlan_);
    }
    if (from_ && view_.tables().policy().shut.contains(*from_))
      return fmt::format("the frame is dropped, as {} is {}", view_.port_name(*from_),
                         name_of(view_.port_state(*from_)));
    return why_sender_is_refused();
  }

  std::optional<std::string> why_sender_is_refused() const {
    const SwitchPolicy& policy = view_.tables().policy();
    if (!from_ || policy.may_send(*from_, group_, source_.value_or(IpAddress()))) return std::nullopt;
    const auto lists_group = [&](const SendRule& rule) { return rule.groups.contains(group_); };
    const bool is_listed =
        std::any_of(policy.send_groups[*from_].begin(), policy.send_groups[*from_].end(), lists_group);
    return fmt::format("the frame is dropped, as send-groups of {} {}{}", view_.port_name(*from_),
                       is_listed ? "lists the group only for other sources" : "does not list the group",
                       is_listed && !source_ ? "; ask again with source ADDRESS" : "");
  }

  // The verdict in a VLAN that gets the group from a multicast VLAN. Nothing is flooded there, even to a router port.
  Explanation::Port subscriber_verdict(PortId port) const {
    if (!(policy_.up - forwarding_.ingress - forwarding_.isolated).contains(port)) return {port, false, reason(port)};
    const CopyList::Subscriber* subscriber = copies_.list() != nullptr ? copies_.list()->find(port, id_.vlan) : nullptr;
    const CopyForm form = subscriber != nullptr ? copies_.form(port, *subscriber) : CopyForm::none;
    if (form == CopyForm::none) return {port, false, why_not_listening(port)};
    return {port, true,
            fmt::format("a copy from multicast VLAN {}: {}{}", arrival_vlan_, why_listening(port),
                        form == CopyForm::unicast
                            ? "; " + unicast_text(*subscriber->subscription, source_.value_or(IpAddress()))
                            : why_not_unicast(port))};
  }

  // For a port that gets the frame as multicast. It is empty unless the port has to-unicast and a listener.
  std::string why_not_unicast(PortId port) const {
    if (!view_.settings().ports[port].to_unicast || !forwarding_.listeners.contains(port) || snooping_.floods(group_))
      return "";
    const char* why = snooping_.routers.contains(port) ? "it is a router port"
                      : snooping_.unleased.contains(port)
                          ? "its hosts have yet to be asked"
                          : "not every listener is known (a static group, an older host, or over 32 hosts)";
    return fmt::format("; as multicast despite to-unicast, since {}", why);
  }

  // Empty if the lists let the port have the group.
  std::string why_forbidden(PortId port) const {
    if (!view_.settings().ports[port].permits(group_)) return "allow-groups or deny-groups forbids the group here";
    if (snooping_.lists.permits(group_)) return "";
    return fmt::format("allow-groups or deny-groups of VLAN {} forbids the group", id_.vlan);
  }

  const char* why_not_up(PortId port) const {
    switch (view_.port_state(port)) {
      case PortState::disabled: return "the port has enabled = off";
      case PortState::blocked: return "the port is blocked, as it is part of a loop";
      case PortState::absent: return "the port's device is absent";
      default: return "the link is down";
    }
  }

  std::string reason(PortId port) const {
    switch (forwarding_.reason(port)) {
      case ForwardingReason::ingress_port: return "the frame came in by this port";
      case ForwardingReason::not_in_vlan: return fmt::format("the port does not carry VLAN {}", id_.vlan);
      case ForwardingReason::port_not_up: return why_not_up(port);
      case ForwardingReason::isolated:
        return fmt::format("both this port and {} are isolated", view_.port_name(from_.value_or(port)));
      case ForwardingReason::forbidden:
        return why_forbidden(port) + (forwarding_.flooded.contains(port) ? ", although the port is flooded"
                                                                         : ", although it is unregistered");
      case ForwardingReason::group_not_snooped: return why_not_snooped();
      case ForwardingReason::listener: return why_listening(port);
      case ForwardingReason::router_port: return "a router port gets every group";
      case ForwardingReason::flooded_port: return "flooded: " + why_flooded(port);
      case ForwardingReason::unregistered_group:
        return fmt::format("no port has a record of the group, and {}",
                           segment_->settings().unregistered == Unregistered::flood
                               ? "unregistered = flood"
                               : "the port has flood-unregistered = on");
      case ForwardingReason::no_listener: break;
    }
    if (segment_ == nullptr) return why_not_listening(port);
    // A port without a lease gets here only with flooding = off.
    const std::string unleased =
        segment_->unleased().contains(port) ? "; flooding = off, or it would be flooded: " + why_flooded(port) : "";
    const char* peer = segment_->peers().contains(port) ? "a peer gets only what is reported from its side: " : "";
    return peer + why_not_listening(port) + unleased;
  }

  const char* why_not_snooped() const {
    if (segment_ == nullptr) return "flooded: igmp is off in this VLAN";
    if (!snooping_.snooping) return "flooded: snooping is off in this VLAN";
    if (any_contains(snooping_.flood_groups, group_)) return "flooded: flood-groups lists it";
    if (group_.is_ipv4()) return "flooded: 224.0.0.0/24 always is";
    if (!group_.is_reportable()) return "flooded: ff02::1 and groups of scope 0 or 1 are never reported";
    return "flooded: the group has link scope, and link-scope = flood";
  }

  std::string why_flooded(PortId port) const {
    const Leases::Status status = segment_->leases().status(port, now_);
    const std::string cause(flood_reason_text(status.reason));
    if (status.is_suspended) return cause + "; for another " + seconds(status.ends - now_);
    if (!segment_->querier().elected()) return "there is no querier, so listeners cannot be known";
    const std::string wait =
        status.ends != kNever ? "hosts have another " + seconds(status.ends - now_) + " to answer the General Query"
        : status.rounds_owed > 1
            ? fmt::format("waiting for {} General Queries to find the listeners", status.rounds_owed)
            : "waiting for a General Query to find the listeners";
    return cause.empty() ? wait : cause + "; " + wait;
  }

  std::string why_listening(PortId port) const {
    const EntryKey key{id_, port, group_};
    const IpAddress source = source_.value_or(IpAddress());
    if (view_.records().statics().filter(key).admits(source)) return "static-groups lists it for this port";
    const Entry* entry = view_.records().find(key);
    if (entry == nullptr) return "its record is being removed";
    const RouterRecord& record = entry->record;
    const RouterRecord::Source* named = record.find(source);
    const bool is_named = named != nullptr && named->deadline != kStopped;
    if (!is_named && record.overflowed()) {
      return "the record ran out of room for sources, so it admits them all for another " +
             seconds(record.overflow_deadline() - now_);
    }
    const bool is_mapped = (record.is_older(now_) || record.is_igmp1(now_)) &&
                           segment_->settings().mapped_sources(group_).contains(source);
    return fmt::format("{} record for {}, last reported by {}, expires in {}{}",
                       segment_->protocol().version_name(record.version(segment_->protocol(), now_)),
                       is_named                     ? "this source"
                       : record.source_count() == 0 ? "any source"
                                                    : "any source that it does not block",
                       entry->last_reporter.text(),
                       seconds((is_named ? named->deadline : record.filter_deadline()) - now_),
                       entry->leaving ? "; a leave is being checked"
                       : is_mapped    ? "; ssm-map names the source"
                                      : "") +
           why_leave_is_checked(view_, *entry);
  }

  std::string why_not_listening(PortId port) const {
    const EntryKey key{id_, port, group_};
    const Entry* entry = view_.records().find(key);
    const SourceFilter filter =
        merge(entry != nullptr ? entry->record.filter() : SourceFilter(), view_.records().statics().filter(key));
    const std::string by = entry != nullptr ? ", last reported by " + entry->last_reporter.text() : "";
    if (filter.exclude) return "its record blocks this source" + by + history(port);
    if (filter.listens()) {
      return fmt::format("its record wants only {}{}{}{}", filter.sources.summary(), by,
                         source_ ? "" : "; ask again with source ADDRESS", history(port));
    }
    const std::string past = history(port);
    if (const std::string forbidden = why_forbidden(port); past.empty() && !forbidden.empty())
      return "no listener; " + forbidden;
    return "no listener" + past;
  }

  // The journal's latest reason why this port does not get the group, such as a leave or a refused join; or "".
  std::string history(PortId port) const {
    const auto is_its = [&](const Notice& notice) {
      return notice.port == port && notice.vlan == id_.vlan && notice.group == group_ &&
             view_.port_name(notice) == view_.port_name(port);
    };
    const Notice* latest = nullptr;
    for (const Notice* notice : view_.journal().history(is_its, kMostRecalled)) {
      const bool lost_source = notice->kind == NoticeKind::source_leave && notice->address == source_;
      if (lost_source || notice->kind == NoticeKind::leave || notice->kind == NoticeKind::refused ||
          notice->cause == Cause::ssm_without_source)
        latest = notice;
      if (notice->kind == NoticeKind::join) latest = nullptr;
    }
    if (latest == nullptr) return "";
    const std::string who = latest->kind == NoticeKind::leave ? " (last reporter " + latest->address.text() + ")" : "";
    return fmt::format("; {} ago, {}{}", seconds(now_ - latest->time), describe(*latest), who) +
           why_room_is_held(view_, *latest);
  }

  const SwitchView& view_;
  Time now_;
  std::optional<PortId> from_;
  IpAddress group_;
  std::optional<IpAddress> source_;
  SegmentId id_;
  const Segment* segment_;  // null while igmp is off
  const VlanPolicy& policy_;
  const SegmentPolicy& snooping_;
  Forwarding forwarding_;
  bool is_mapped_;       // the VLAN gets the group from a multicast VLAN
  VlanId arrival_vlan_;  // that one, or else the VLAN itself
  CopyRule copies_;
  PortSet copy_ports_;
};

}  // namespace

Explanation explain(const SwitchView& view, const ExplainRequest& request) {
  const Explainer explainer(view, request);
  Explanation explanation{{}, explainer.streams(), {}};
  for (const PortId port : view.ports()) explanation.ports.push_back(explainer.verdict(port));
  for (Explanation::Port& each : explanation.ports) {
    if (each.forwards) each.traffic_class = explainer.class_on(each.port);
  }
  explanation.arrival = explainer.arrival(explanation.streams);
  std::erase_if(explanation.streams, [&](const StreamStats& each) { return !explainer.is_asked_about(each); });
  return explanation;
}

}  // namespace mldsnoop
