#include "controlplane/bridge/bridge.h"

namespace mldsnoop {
namespace {

// All 4,094 VLANs get their General Query in about half a second, without overrunning a transmit queue.
constexpr unsigned kVlansPerMs = 8;
constexpr unsigned kVlanTimersPerStep = 256;

}  // namespace

Bridge::Bridge(Tables& tables, Outbox& outbox, const MacAddress& mac, unsigned unset_mtu)
    : context_(tables, outbox, mac), unset_mtu_(unset_mtu) {
  policy_.own_mac = mac;
  policy_.forwarding = true;
}

template <class Action>
void Bridge::for_vlans_on(PortSet ports, Action action) {
  for (const VlanId id : vlan_ids_) {
    if (!(vlans_[id]->members() & ports).empty()) action(*vlans_[id]);
  }
}

void Bridge::configure(const Settings& settings) {
  if (context_.ports.empty()) context_.up = PortSet::first(settings.ports.size());
  context_.ports.resize(settings.ports.size());
  policy_.smallest_mtu = UINT32_MAX;
  PortSet admit_more;
  for (const PortId id : PortSet::first(settings.ports.size())) {
    const PortSettings& port = settings.ports[id];
    const PortSettings old = std::exchange(context_.ports[id].settings, port);
    admit_more.set(id, old.allow_groups != port.allow_groups || old.deny_groups != port.deny_groups);
    context_.ports[id].last_forgotten = Cause::reconfigured;
    policy_.ports[id] = {port.untagged_vlan(), port.router == RouterMode::never, port.mtu.value_or(unset_mtu_),
                         port.query_rate_limit, port.report_rate_limit};
    policy_.smallest_mtu = std::min(policy_.smallest_mtu, policy_.ports[id].mtu);
  }
  configure_vlans(settings);
  for_vlans_on(admit_more, [&](Vlan& vlan) { vlan.request_general_query(admit_more); });
  memberships_.configure(settings.appliance.max_entries);
  macs_.configure();
  context_.tables.publish(policy_);
}

void Bridge::configure_vlans(const Settings& settings) {
  VlanSet carried;
  for (const PortSettings& port : settings.ports) {
    carried |= port.tagged;
    carried.set(port.untagged_vlan());
  }
  std::vector<PortSet> moved(kVlanIdCount);
  vlan_ids_.clear();
  for (VlanId id = 1; id <= kMaxVlan; ++id) {
    if (!carried[id]) {
      vlans_[id].reset();
      moved[id] = PortSet::all();
      continue;
    }
    if (!vlans_[id]) vlans_[id] = std::make_unique<Vlan>(id, context_);
    moved[id] = vlans_[id]->configure(settings.vlan(id));
    vlan_ids_.push_back(id);
  }
  macs_.forget([&](const MacTable::Learned& station) { return moved[station.vlan].contains(station.port); });
}

void Bridge::set_link(PortId port, bool up) {
  if (context_.up.contains(port) == up) return;
  context_.up.set(port, up);
  context_.count(port, Counter::link_changes);
  context_.note({.kind = up ? NoticeKind::link_up : NoticeKind::link_down, .port = port});
  if (!up) {
    context_.ports[port].last_forgotten = Cause::link_down;
    clear_macs(std::nullopt, PortSet::of(port));
  }
  for_vlans_on(PortSet::of(port), [&](Vlan& vlan) { vlan.set_link(port, up); });
}

void Bridge::set_forwarding(bool forwarding) {
  if (std::exchange(policy_.forwarding, forwarding) == forwarding) return;
  // Joins went unheard while we were stopped.
  if (forwarding) {
    for_vlans_on(PortSet::all(), [](Vlan& vlan) {
      vlan.relearn(PortSet::all());
      vlan.settle();
    });
  }
  context_.tables.publish(policy_);
}

void Bridge::set_capturing(bool capturing) {
  policy_.capturing = capturing;
  context_.tables.publish(policy_);
}

void Bridge::advance(Time now) {
  if (now.time_since_epoch() / 1s != context_.now.time_since_epoch() / 1s) context_.tables.begin_epoch();
  context_.now = now;
  // VLANs first, so that a million records expiring at once cannot hold up a Query.
  for (unsigned done = 0; done < kVlanTimersPerStep; ++done) {
    const auto id = context_.vlan_deadlines.due(now);
    if (!id) break;
    vlans_[*id]->advance();
  }
  send_paced_frames();
  if (next_loss_end_ <= now) end_losses();
  if (memberships_.next_deadline() <= now) memberships_.advance();
  macs_.advance();
  if (auto& changed = context_.changed_topologies; !changed.empty()) {
    macs_.forget([&](const MacTable::Learned& station) { return changed.contains(station.vlan); });
    changed.clear();
  }
  if (!context_.unsent_queries.empty()) note_loss(std::exchange(context_.unsent_queries, {}), Cause::query_not_sent);
}

void Bridge::send_paced_frames() {
  if (std::exchange(paced_at_, context_.now) != context_.now) paced_this_ms_ = 0;
  auto& waiting = context_.vlans_with_frames_due;
  for (; !waiting.empty() && paced_this_ms_ < kVlansPerMs; ++paced_this_ms_) {
    Vlan* vlan = vlans_[waiting.front()].get();
    waiting.pop_front();
    if (vlan != nullptr) vlan->send_due_frames();
  }
}

Time Bridge::next_deadline() const {
  const Time paced = paced_this_ms_ < kVlansPerMs ? context_.now : paced_at_ + 1ms;
  return std::min({context_.vlan_deadlines.next(), context_.vlans_with_frames_due.empty() ? kNever : paced,
                   next_loss_end_, memberships_.next_deadline(), macs_.next_deadline(),
                   context_.unsent_queries.empty() && context_.changed_topologies.empty() ? kNever : context_.now});
}

void Bridge::handle(const Event& event) {
  const bool is_mld = event.kind <= EventKind::v2_report;
  if (is_mld) context_.count(event.port, Counter::mld_applied);
  // The event may have waited in its ring while the settings or the link changed.
  Vlan* vlan = vlans_[event.vlan].get();
  if (vlan == nullptr || !vlan->up().contains(event.port)) return;
  if (event.kind == EventKind::station_seen) {
    macs_.learn(event.vlan, event.port, event.sender);
    return;
  }
  if (!vlan->settings().snooping && event.kind != EventKind::topology_change) return;
  if (is_mld && event.outcome == Counter::mld_rate_limited) {
    context_.note_trouble({.kind = NoticeKind::limit,
                           .cause = Cause::rate_limit,
                           .port = event.port,
                           .vlan = event.vlan,
                           .address = event.source});
  }
  if (is_mld && event.kind != EventKind::query) {
    memberships_.take_report(event, *vlan);
  } else {
    memberships_.flush();
    handle_other(event, *vlan);
  }
}

void Bridge::flush() { memberships_.flush(); }

void Bridge::handle_other(const Event& event, Vlan& vlan) {
  const Place place{event.vlan, event.port, event.source};
  switch (event.kind) {
    case EventKind::query:
      if (const Query query = wire::read_query(event.body()); vlan.hear_query(event, query))
        memberships_.hear_query(vlan, query);
      break;
    case EventKind::neighbor_solicitation: vlan.answer_neighbor_solicitation(event); break;
    case EventKind::topology_change: vlan.hear_topology_change(event.port); break;
    case EventKind::invalid_mld:
      context_.evidence.invalid_senders.note({place, event.sender, event.outcome}, true, context_.now);
      // RFC 9777 section 5.1.14.
      if (event.outcome == Counter::invalid_source) {
        context_.note_trouble(
            {NoticeKind::warning, Cause::invalid_source, event.port, event.vlan, 0, {}, event.source});
      }
      break;
    case EventKind::unwanted_data:
      // A group that someone on the sender's own port listens to has found its way.
      if (const auto group = load<Ipv6Address>(event.body().data());
          vlan.flooding().pruning() && !context_.tables.groups.find(event.vlan, group, event.source)) {
        context_.evidence.unwanted_groups.note({event.vlan, event.port, group}, event.source, context_.now);
      }
      break;
    default: vlan.hear_router_signal(event); break;
  }
}

void Bridge::note_loss(PortSet ports, Cause cause) {
  for (const PortId id : ports) {
    // While losses go on, going through the port's VLANs once a second is enough.
    Port& port = context_.ports[id];
    if (context_.lossy.contains(id) && context_.now < port.loss_noted + 1s) continue;
    port.loss_noted = context_.now;
    context_.note_trouble({.kind = NoticeKind::limit, .cause = cause, .port = id});
    const bool is_news = !context_.lossy.contains(id);
    context_.lossy.set(id);
    for_vlans_on(PortSet::of(id), [&](Vlan& vlan) {
      port.lossy_until = std::max(port.lossy_until, context_.now + 1s + vlan.timers().listening_interval());
      if (is_news) vlan.settle();
    });
    next_loss_end_ = std::min(next_loss_end_, port.lossy_until);
  }
}

void Bridge::end_losses() {
  PortSet ended;
  next_loss_end_ = kNever;
  for (const PortId id : context_.lossy) {
    const Time until = context_.ports[id].lossy_until;
    ended.set(id, until <= context_.now);
    if (until > context_.now) next_loss_end_ = std::min(next_loss_end_, until);
  }
  context_.lossy -= ended;
  for_vlans_on(ended, [](Vlan& vlan) { vlan.settle(); });
}

void Bridge::clear_groups(std::optional<VlanId> only, PortSet ports) {
  for (const PortId port : ports& context_.up) context_.ports[port].last_forgotten = Cause::cleared;
  for_vlans_on(ports, [&](Vlan& vlan) {
    if (only.value_or(vlan.id()) == vlan.id()) vlan.clear(ports);
  });
}

void Bridge::clear_macs(std::optional<VlanId> vlan, PortSet ports) {
  macs_.forget([&](const MacTable::Learned& station) {
    return vlan.value_or(station.vlan) == station.vlan && ports.contains(station.port);
  });
}

void Bridge::listen(VlanId vlan, Listener::SocketId socket, const Ipv6Address& group, const SourceFilter& filter) {
  vlans_[vlan]->upstream().listen(socket, group, filter, context_.now);
  vlans_[vlan]->reschedule();
}

}  // namespace mldsnoop
