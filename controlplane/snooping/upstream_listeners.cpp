#include "controlplane/snooping/upstream_listeners.h"

#include <utility>

namespace mldsnoop {

namespace {

// Long enough for a review of the largest table of records.
constexpr Duration kCurrentStateTime = 10s;
// The sources of one group whose withdrawal may be held back.
constexpr size_t kMostHeldSources = 16384;

}  // namespace

Listener& UpstreamListeners::add_listener(std::map<PortId, Listener>& listeners, PortId port, Time now) {
  Listener& listener = listeners.try_emplace(port, config_for_(port), random_()).first->second;
  if (older_querier_.until > now) listener.enter_older_mode(older_querier_);
  return listener;
}

PortSet UpstreamListeners::set_ports(PortSet routers, Time now) {
  const PortSet added = routers - ports_;
  for (const PortId port : ports_ - routers) {
    listeners_.erase(port);
    announcers_.erase(port);
  }
  for (const PortId port : added) {
    Listener& listener = add_listener(listeners_, port, now);
    for (const auto& [key, filter] : own_groups_) listener.listen(key.second, key.first, filter, now);
  }
  ports_ = routers;
  awaiting_state_ = awaiting_state_ & routers;
  return added;
}

void UpstreamListeners::reconfigure(Time now) {
  for (auto& [port, listener] : listeners_) listener.configure(config_for_(port), now);
}

void UpstreamListeners::listen(Listener::SocketId socket, const IpAddress& group, const SourceFilter& filter,
                               Time now) {
  own_groups_.erase({group, socket});
  if (filter.listens()) own_groups_.emplace(std::pair(group, socket), filter);
  for (auto& [port, listener] : listeners_) listener.listen(socket, group, filter, now);
}

void UpstreamListeners::set_proxy_filter(PortId router, const IpAddress& group, const SourceFilter& filter, Time now) {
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

void UpstreamListeners::apply(const UpstreamUpdate& update, Time now) {
  const auto& [router, group, what] = update;
  if (const auto* filter = std::get_if<UpstreamUpdate::Filter>(&what)) {
    set_proxy_filter(router, group, filter->wanted, now);
  } else if (const auto* sources = std::get_if<UpstreamUpdate::Sources>(&what)) {
    listeners_.at(router).admit(kProxySocket, group, sources->admitted, sources->refused, now);
  } else {
    const auto& join = std::get<UpstreamUpdate::MissedJoin>(what);
    add_listener(announcers_, router, now).announce(group, join.wanted, join.most_waiting, now);
  }
}

void UpstreamListeners::start_current_state(PortSet routers, Time now) {
  if (routers.empty()) return;
  awaiting_state_ |= routers;
  awaiting_state_until_ = now + kCurrentStateTime;
}

std::set<IpAddress> UpstreamListeners::release_withdrawals(Time now) {
  if (hold_until_ > now) return {};
  hold_until_ = kNever;
  return std::exchange(held_, {});
}

void UpstreamListeners::hear_query(const Query& query, PortSet heard_on, const Timers& timers, Time now) {
  older_querier_.hear(query, timers, now);
  for (const PortId port : heard_on& ports_) listeners_.at(port).hear_query(query, now);
}

void UpstreamListeners::hear_older_report(const IpAddress& group) {
  for (auto& [port, listener] : listeners_) listener.hear_older_report(group);
}

std::vector<UpstreamListeners::Report> UpstreamListeners::take_due_reports(Time now) {
  std::vector<Report> reports;
  for (auto* listeners : {&listeners_, &announcers_}) {
    for (auto& entry : *listeners) {
      if (entry.second.next_deadline() > now) continue;
      entry.second.advance(now, [&](const IpAddress& destination, Bytes message) {
        reports.push_back({entry.first, destination, {message.begin(), message.end()}});
      });
    }
  }
  std::erase_if(announcers_, [](const auto& entry) { return entry.second.is_idle(); });
  if (awaiting_state_until_ <= now) {
    awaiting_state_until_ = kNever;
    awaiting_state_ = {};
  }
  return reports;
}

Time UpstreamListeners::next_deadline() const {
  Time next = std::min(hold_until_, awaiting_state_until_);
  for (const auto* listeners : {&listeners_, &announcers_}) {
    for (const auto& [port, listener] : *listeners) next = std::min(next, listener.next_deadline());
  }
  return next;
}

}  // namespace mldsnoop
