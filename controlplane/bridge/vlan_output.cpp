// The Queries and Solicitations that a VLAN sends.
#include "controlplane/bridge/vlan.h"

namespace mldsnoop {

void Vlan::request_turn() {
  if (!std::exchange(has_turn_, true)) context_.vlans_with_frames_due.push_back(id_);
}

void Vlan::request_general_query(PortSet ports) {
  if (!querier_.is_querier() || (ports & members_).empty()) return;
  general_query_due_ |= ports;
  request_turn();
}

// RFC 4286 section 4.3: after a random delay of under a second, and no more than three a second.
void Vlan::request_solicitation(PortSet ports) {
  if (!settings_.snooping || (ports & members_).empty()) return;
  solicitation_waiting_ |= ports;
  if (solicit_at_ == kNever) solicit_at_ = context_.now + 340ms + Duration(context_.random() % 160);
}

void Vlan::send_due_frames() {
  has_turn_ = false;
  const PortSet due = std::exchange(general_query_due_, {});
  if (querier_.is_querier() && !due.empty()) {
    const Query query = querier_.make_query();
    const bool whole_vlan = (up() - due).empty();
    send_query(due & up(), query);
    flooding_.note_general_query(due & up(), whole_vlan, context_.now + query.response_delay);
    if (whole_vlan) evidence_.note_general_query(context_.now, query.response_delay);
  }
  send(std::exchange(solicitation_due_, {}) - never_routers_, {.destination = kAllRouters},
       wire::build_mrd_solicitation());
  settle();
}

void Vlan::send_specific_query(PortId port, const Ipv6Address& group, bool suppress, const SourceSet& sources) {
  Query query = querier_.make_query(group);
  // MLDv1 has neither an S flag nor sources. It asks about the whole group, and stops once it is answered.
  if (query.version == 1 && suppress) return;
  query.suppress = suppress;
  const size_t mtu = context_.ports[port].settings.mtu.value_or(kStandardMtu);
  const size_t most = (wire::max_message_size(mtu) - wire::kV2QuerySize) / wire::kAddressSize;
  auto rest = query.version == 1 ? std::span<const Ipv6Address>() : sources.span();
  do {
    const size_t count = std::min(rest.size(), most);
    query.sources = wire::packed(rest.first(count));
    send_query(PortSet::of(port), query);
    context_.ports[port].provoked_queries.spend();
    rest = rest.subspan(count);
  } while (!rest.empty());
  if (upstream_.ports().contains(port)) reschedule();
}

void Vlan::send_query(PortSet ports, const Query& query) {
  const PortSet failed =
      send(ports, {.destination = query.is_general() ? kAllNodes : query.group}, wire::build_query(query));
  context_.unsent_queries |= failed;
  for (const PortId port : (ports & up()) - failed) context_.count(port, Counter::queries_sent);
  // RFC 9777 section 6: a router that listens answers its own Queries, for the other routers to hear.
  upstream_.hear_query(query, ports, timers(), context_.now);
}

PortSet Vlan::send(PortSet ports, wire::Envelope envelope, Bytes message) {
  PortSet failed;
  if ((ports & up()).empty()) return failed;
  envelope.sender = context_.mac;
  envelope.source = address();
  const Buffer plain = wire::build_frame(envelope, message);
  const Buffer tagged = (ports - untagged_).empty() ? Buffer() : wire::with_tag(plain, id_);
  for (const PortId port : ports& up()) {
    if (context_.outbox.send(port, untagged_.contains(port) ? plain : tagged)) continue;
    context_.count(port, Counter::own_frames_lost);
    failed.set(port);
  }
  return failed;
}

}  // namespace mldsnoop
