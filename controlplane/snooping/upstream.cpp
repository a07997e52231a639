#include "controlplane/snooping/upstream.h"

#include <utility>

namespace mldsnoop {

namespace {

// Long enough for the largest table to be gone through.
constexpr Duration kBriefingTime = 10s;
// Of one group, beyond those that are wanted.
constexpr size_t kMostHeldSources = 16384;

}  // namespace

Listener& Upstream::add_listener(std::map<PortId, Listener>& listeners, PortId port, Time now) {
  Listener& listener = listeners.try_emplace(port, config_for_(port), random_()).first->second;
  if (older_querier_.until > now) listener.enter_older_mode(older_querier_);
  return listener;
}

PortSet Upstream::set_ports(PortSet routers, Time now) {
  const PortSet added = routers - ports_;
  for (const PortId port : ports_ - routers) {
    listeners_.erase(port);
    briefings_.erase(port);
  }
  for (const PortId port : added) {
    Listener& listener = add_listener(listeners_, port, now);
    for (const auto& [key, filter] : own_groups_) listener.listen(key.second, key.first, filter, now);
  }
  ports_ = routers;
  briefed_ = briefed_ & routers;
  return added;
}

void Upstream::reconfigure(Time now) {
  for (auto& [port, listener] : listeners_) listener.configure(config_for_(port), now);
}

void Upstream::listen(Listener::SocketId socket, const IpAddress& group, const SourceFilter& filter, Time now) {
  own_groups_.erase({group, socket});
  if (filter.listens()) own_groups_.emplace(std::pair(group, socket), filter);
  for (auto& [port, listener] : listeners_) listener.listen(socket, group, filter, now);
}

void Upstream::proxy(PortId router, const IpAddress& group, const SourceFilter& filter, Time now) {
  Listener& listener = listeners_.at(router);
  // A group that was first joined after the records were dropped cannot have been among them. Holding those too would
  // let a host that joins and leaves at random fill the memory.
  if (hold_until_ == kNever || listener.held_since(group) > hold_from_) {
    listener.listen(kProxySocket, group, filter, now);
    return;
  }
  SourceFilter widened = merge(filter, listener.socket_state(kProxySocket, group));
  if (widened.sources.size() > filter.sources.size() + kMostHeldSources) widened = filter;
  if (widened != filter) held_.insert(group);
  listener.listen(kProxySocket, group, widened, now);
}

void Upstream::proxy(PortId router, const IpAddress& group, const SourceSet& admitted, const SourceSet& refused,
                     Time now) {
  listeners_.at(router).admit(kProxySocket, group, admitted, refused, now);
}

void Upstream::start_briefing(PortSet routers, Time now) {
  if (routers.empty()) return;
  briefed_ |= routers;
  briefing_ends_ = now + kBriefingTime;
}

void Upstream::brief(PortId router, const IpAddress& group, const SourceFilter& filter, size_t most_groups, Time now) {
  add_listener(briefings_, router, now).announce(group, filter, most_groups, now);
}

std::set<IpAddress> Upstream::release_withdrawals(Time now) {
  if (hold_until_ > now) return {};
  hold_until_ = kNever;
  return std::exchange(held_, {});
}

void Upstream::hear_query(const Query& query, PortSet heard_on, const Timers& timers, Time now) {
  older_querier_.hear(query, timers, now);
  for (const PortId port : heard_on& ports_) listeners_.at(port).hear_query(query, now);
}

void Upstream::hear_older_report(const IpAddress& group) {
  for (auto& [port, listener] : listeners_) listener.hear_older_report(group);
}

void Upstream::advance(Time now, const Send& send) {
  for (auto* listeners : {&listeners_, &briefings_}) {
    for (auto& entry : *listeners) {
      if (entry.second.next_deadline() > now) continue;
      entry.second.advance(
          now, [&](const IpAddress& destination, Bytes message) { send(entry.first, destination, message); });
    }
  }
  std::erase_if(briefings_, [](const auto& entry) { return entry.second.is_idle(); });
  if (briefing_ends_ > now) return;
  briefing_ends_ = kNever;
  briefed_ = {};
}

Time Upstream::next_deadline() const {
  Time next = std::min(hold_until_, briefing_ends_);
  for (const auto* listeners : {&listeners_, &briefings_}) {
    for (const auto& [port, listener] : *listeners) next = std::min(next, listener.next_deadline());
  }
  return next;
}

}  // namespace mldsnoop
