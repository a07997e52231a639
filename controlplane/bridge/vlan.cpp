// A VLAN's settings, links and timers. What it hears is in vlan_input.cpp, and what it sends in vlan_output.cpp.
#include "controlplane/bridge/vlan.h"

namespace mldsnoop {
namespace {

// Above any address that a router derives from its MAC address, so that a real router wins the election.
Ipv6Address default_address(const MacAddress& mac) {
  Ipv6Address address{{0xfe, 0x80, 0, 0, 0, 0, 0, 0, 0xff, 0xff}};
  std::copy(mac.bytes.begin(), mac.bytes.end(), address.bytes.end() - mac.bytes.size());
  return address;
}

}  // namespace

Vlan::Vlan(VlanId id, Context& context)
    : id_(id), context_(context), generations_(context.ports.size()), router_ports_(context.ports.size()) {}

Vlan::~Vlan() {
  context_.tables.withdraw(id_);
  context_.vlan_deadlines.schedule(id_, kNever);
}

PortSet Vlan::configure(const VlanSettings& settings) {
  const PortSet old_members = members_;
  const PortSet old_untagged = untagged_;
  const PortSet old_never = never_routers_;
  for (const PortId port : PortSet::first(context_.ports.size())) {
    const PortSettings& wanted = context_.ports[port].settings;
    members_.set(port, wanted.carries(id_));
    untagged_.set(port, wanted.untagged_vlan() == id_);
    static_routers_.set(port, wanted.router == RouterMode::always);
    never_routers_.set(port, wanted.router == RouterMode::never);
    wants_unregistered_.set(port, wanted.flood_unregistered || settings.unregistered == Unregistered::flood);
  }
  const VlanSettings old = std::exchange(settings_, settings);
  const PortSet moved = (old_members ^ members_) | (old_untagged ^ untagged_);
  const PortSet renewed = old.snooping != settings.snooping ? old_members | members_ : moved;
  // A router port's hosts report to their router, so we may not know them.
  const PortSet demoted = (announced_routers_ & never_routers_) - old_never;

  forget(renewed);
  router_ports_.forget(never_routers_);
  configure_querier();
  // These decide which Reports count, and hosts whose Reports did not must be heard again.
  const bool learns_differently = old.ssm_range != settings.ssm_range ||
                                  old.v1_compatibility != settings.v1_compatibility ||
                                  old.require_router_alert != settings.require_router_alert;
  relearn(learns_differently ? members_ : renewed | demoted);
  request_solicitation(renewed);
  upstream_.reconfigure([this](PortId port) { return listener_config(port); }, context_.now);
  // Routers time the proxy's groups out. Leaves would make those with fast leave drop hosts that they have yet to hear.
  if (old.proxy_reporting && !settings.proxy_reporting) upstream_.set_ports({}, {}, context_.random, context_.now);
  settle();
  return moved & old_members;
}

void Vlan::configure_querier() {
  const Querier::Config old = querier_.config();
  const bool was_querier = querier_.is_querier();
  querier_.configure(
      {settings_.snooping && settings_.querier, settings_.querier_address.value_or(default_address(context_.mac)),
       settings_.version, settings_.timers},
      context_.now);
  if (!settings_.snooping || !querier_.elected()) flooding_.stop_pruning();
  // Tells the switch that takes over that there may be listeners behind us.
  if (was_querier && !querier_.is_querier()) request_solicitation(members_);

  const auto listen = [&](const Ipv6Address& group, bool wanted) {
    upstream_.listen(Upstream::kApplianceSocket, group, {wanted, {}}, context_.now);
  };
  // RFC 9777 section 7, and RFC 4861 section 7.2.1.
  listen(kAllMldv2Routers, querier_.config().enabled);
  if (old.address != address()) listen(old.address.solicited_node(), false);
  listen(address().solicited_node(), querier_.config().enabled || settings_.proxy_reporting);
}

void Vlan::forget(PortSet ports) {
  for (const PortId port : ports) generations_[port] = ++context_.generations;
  context_.records_need_review |= !ports.empty();
  router_ports_.forget(ports);
  switch_ports_ -= ports;
  flooding_.forget(ports);
}

void Vlan::set_link(PortId port, bool up) {
  if (up) {
    relearn(PortSet::of(port));
    request_solicitation(PortSet::of(port));
  } else {
    forget(PortSet::of(port));
  }
  settle();
}

void Vlan::clear(PortSet ports) {
  for (const PortId port : ports& members_) generations_[port] = ++context_.generations;
  context_.records_need_review = true;
  flooding_.forget(ports);
  if (settings_.proxy_reporting) {
    const Duration until_asked = querier_.is_querier() ? Duration(1s) : timers().query_interval;
    upstream_.hold_withdrawals(context_.now + until_asked + timers().query_response_interval);
  }
  relearn(ports);
  settle();
}

void Vlan::relearn(PortSet ports) {
  flooding_.relearn(ports & members_);
  request_general_query(ports);
}

void Vlan::overflow(PortId port, bool flood) {
  const Time until = context_.now + timers().listening_interval();
  const bool is_news = !(flood ? flooding_.overflowing() : incomplete_).running().contains(port);
  incomplete_.set(PortSet::of(port), until);
  if (flood) flooding_.overflow(port, until);
  if (is_news) settle();
}

// A proxy's routers never hear of a single host's leave, so it falls to the proxy to ask, whoever is elected.
bool Vlan::checks_leaves_on(PortId port) const {
  return querier_.is_querier() || (settings_.proxy_reporting && port != querier_port());
}

void Vlan::other_querier_timed_out() {
  if (!querier_.is_querier()) {
    flooding_.stop_pruning();
  } else if (querier_port_ != kNoPort &&
             (switch_ports_.contains(querier_port_) || settings_.takeover_flooding == TakeoverFlooding::always)) {
    // A snooping switch there kept its hosts' Reports from us, as we were no router to it.
    flooding_.relearn(PortSet::of(querier_port_));
  }
}

void Vlan::advance() {
  const Time now = context_.now;
  if (querier_.expire(now)) other_querier_timed_out();
  if (querier_.take_general_query(now, context_.silent_until)) request_general_query(members_);
  if (topology_change_waiting_ && next_topology_change_ <= now) act_on_topology_change();
  if (solicit_at_ <= now) {
    solicit_at_ = kNever;
    solicitation_due_ |= std::exchange(solicitation_waiting_, {});
    request_turn();
  }
  for (const Ipv6Address& group : upstream_.release_withdrawals(now)) context_.groups_to_proxy.emplace_back(id_, group);
  upstream_.advance(now, [this](PortId port, const Ipv6Address& destination, Bytes message) {
    if (send(PortSet::of(port), {.destination = destination}, message).empty())
      context_.count(port, Counter::reports_sent);
  });
  settle();
}

void Vlan::settle() {
  router_ports_.expire(context_.now);
  flooding_.expire(context_.now);
  incomplete_.expire(context_.now);
  note_election();
  note_router_ports();
  const auto config_for = [this](PortId port) { return listener_config(port); };
  if (upstream_.set_ports(routers(), config_for, context_.random, context_.now) && settings_.proxy_reporting) {
    context_.records_need_review = true;
  }
  context_.tables.publish(id_, policy());
  reschedule();
}

void Vlan::reschedule() {
  context_.vlan_deadlines.schedule(
      id_, std::min({querier_.next_deadline(), router_ports_.next_deadline(), flooding_.next_deadline(),
                     incomplete_.next_deadline(), upstream_.next_deadline(), solicit_at_,
                     topology_change_waiting_ ? next_topology_change_ : kNever}));
}

void Vlan::note_election() {
  const auto elected = querier_.elected() ? std::optional(querier_.elected()->address) : std::nullopt;
  if (elected == std::exchange(announced_querier_, elected)) return;
  evidence_.note_querier_change(context_.now);
  if (!elected) {
    context_.note({.kind = NoticeKind::querier_lost, .vlan = id_});
    return;
  }
  context_.note({.kind = NoticeKind::querier,
                 .cause = querier_.is_querier() ? Cause::elected_self : Cause::elected_other,
                 .port = querier_port(),
                 .vlan = id_,
                 .address = *elected});
}

void Vlan::note_router_ports() {
  for (const PortId port : routers() ^ announced_routers_) {
    Notice notice{.kind = NoticeKind::router_port_lost, .port = port, .vlan = id_};
    if (routers().contains(port)) {
      const auto& neighbors = router_ports_.neighbors(port);
      notice.kind = NoticeKind::router_port;
      notice.cause = neighbors.empty() ? Cause::setting : neighbors.front().protocol;
      if (!neighbors.empty()) notice.address = neighbors.front().address;
    }
    context_.note(notice);
  }
  announced_routers_ = routers();
}

Listener::Config Vlan::listener_config(PortId port) const {
  const PortSettings& wanted = context_.ports[port].settings;
  return {.timers = timers(),
          .max_message = wire::max_message_size(wanted.mtu.value_or(kStandardMtu)),
          .v1_compatibility = settings_.v1_compatibility,
          .messages_per_ms = std::max(wanted.report_rate_limit / 1000, 1U)};
}

VlanPolicy Vlan::policy() const {
  constexpr uint8_t kAboveEveryScope = 16;
  const uint8_t lowest_snooped = settings_.link_scope == LinkScope::snoop ? 2 : 3;
  return {.members = members_,
          .untagged = untagged_,
          .up = up(),
          .routers = routers(),
          .every_group = (routers() | flooding_.flooded() | context_.lossy) & members_,
          .unregistered = wants_unregistered_ & members_,
          .absorbing = settings_.proxy_reporting ? members_ - incomplete_.running() - context_.lossy : PortSet(),
          .lowest_snooped_scope = settings_.snooping ? lowest_snooped : kAboveEveryScope,
          .snooping = settings_.snooping,
          .require_router_alert = settings_.require_router_alert,
          .own_address = address()};
}

}  // namespace mldsnoop
