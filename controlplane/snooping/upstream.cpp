#include "controlplane/snooping/upstream.h"

#include <utility>

namespace mldsnoop {

bool Upstream::set_ports(PortSet routers, const ConfigFor& config_for, std::minstd_rand& random, Time now) {
  const PortSet added = routers - ports_;
  for (const PortId port : ports_ - routers) listeners_.erase(port);
  for (const PortId port : added) {
    Listener& listener = listeners_.try_emplace(port, config_for(port), random()).first->second;
    if (v1_querier_until_ > now) listener.enter_v1_mode(v1_querier_until_);
    for (const auto& [key, filter] : own_groups_) listener.listen(key.second, key.first, filter, now);
  }
  ports_ = routers;
  return !added.empty();
}

void Upstream::reconfigure(const ConfigFor& config_for, Time now) {
  for (auto& [port, listener] : listeners_) listener.configure(config_for(port), now);
}

void Upstream::listen(Listener::SocketId socket, const Ipv6Address& group, const SourceFilter& filter, Time now) {
  own_groups_.erase({group, socket});
  if (filter.listens()) own_groups_.emplace(std::pair(group, socket), filter);
  for (auto& [port, listener] : listeners_) listener.listen(socket, group, filter, now);
}

void Upstream::proxy(PortId router, const Ipv6Address& group, const SourceFilter& filter, Time now) {
  Listener& listener = listeners_.at(router);
  if (hold_until_ == kNever) {
    listener.listen(kProxySocket, group, filter, now);
    return;
  }
  const SourceFilter widened = merge(filter, listener.socket_state(kProxySocket, group));
  if (widened != filter) held_.insert(group);
  listener.listen(kProxySocket, group, widened, now);
}

std::set<Ipv6Address> Upstream::release_withdrawals(Time now) {
  if (hold_until_ > now) return {};
  hold_until_ = kNever;
  return std::exchange(held_, {});
}

void Upstream::hear_query(const Query& query, PortSet heard_on, const Timers& timers, Time now) {
  const bool is_v1_general = query.version == 1 && query.is_general();
  if (is_v1_general) v1_querier_until_ = now + timers.older_version_interval();
  for (const PortId port : heard_on& ports_) listeners_.at(port).hear_query(query, now);
}

void Upstream::hear_v1_report(const Ipv6Address& group) {
  for (auto& [port, listener] : listeners_) listener.hear_v1_report(group);
}

void Upstream::advance(Time now, const Send& send) {
  for (auto& entry : listeners_) {
    if (entry.second.next_deadline() > now) continue;
    entry.second.advance(
        now, [&](const Ipv6Address& destination, Bytes message) { send(entry.first, destination, message); });
  }
}

Time Upstream::next_deadline() const {
  Time next = hold_until_;
  for (const auto& [port, listener] : listeners_) next = std::min(next, listener.next_deadline());
  return next;
}

}  // namespace mldsnoop
