#include "controlplane/protocol/listener.h"

#include <algorithm>

#include "common/invariant.h"

namespace mldsnoop {
namespace {

// Keeps a flood of General Queries from making us repeat the whole table without a pause.
constexpr Duration kGapBetweenAnswers = 100ms;
// Sources that have left a group's filter and still wait to be reported.
constexpr size_t kMostUnreportedSources = 4096;

}  // namespace

// Keeps `due_` in step with the group, and drops a group that has no socket and nothing left to report.
template <class Change>
void Listener::update(Groups::iterator group, Change change) {
  const bool was_due = due_.erase({group->second.due(), group->first}) != 0;
  MLDSNOOP_ASSERT(was_due == (group->second.due() != kNever));
  change(group->second);
  if (group->second.due() != kNever) {
    due_.emplace(group->second.due(), group->first);
  } else if (group->second.sockets.empty()) {
    groups_.erase(group);
  }
}

Time Listener::random_time(Time earliest, Time latest) {
  return latest <= earliest ? earliest : earliest + Duration(random_() % ((latest - earliest).count() + 1));
}

void Listener::configure(const Config& config, Time now) {
  config_ = config;
  if (is_older() && !config.v1_compatibility) older_querier_deadline_ = now;
}

bool Listener::listen(SocketId socket, const IpAddress& address, const SourceFilter& filter, Time now) {
  if (socket_state(socket, address) == filter) return true;
  bool accepted = false;
  update(groups_.try_emplace(address).first, [&](Group& group) {
    SourceFilter state = filter;
    for (const auto& [other, wanted] : group.sockets) {
      if (other != socket) state = merge(state, wanted);
    }
    accepted = state.sources.size() <= config_.max_sources;
    if (!accepted) return;
    group.sockets.erase(socket);
    if (filter.listens()) group.sockets.emplace(socket, filter);
    source_count_ = source_count_ + state.sources.size() - group.state.sources.size();
    const FilterChange change = FilterChange::between(group.state, state);
    group.state = std::move(state);
    if (!change.empty() && address.is_reportable()) record_change(group, change, now);
  });
  return accepted;
}

void Listener::admit(SocketId socket, const IpAddress& address, const SourceSet& admitted, const SourceSet& refused,
                     Time now) {
  update(groups_.try_emplace(address).first, [&](Group& group) {
    SourceFilter& filter = group.sockets[socket];
    SourceFilter& state = group.state;
    FilterChange change{state.exclude, state.exclude, !state.sources.empty(), false, {}};
    source_count_ -= state.sources.size();
    for (const IpAddress& source : admitted + refused) {
      if (filter.admits(source) != admitted.contains(source)) filter.sources.toggle(source);
      const auto admits = [&](const auto& each) { return each.second.admits(source); };
      if (state.admits(source) == std::any_of(group.sockets.begin(), group.sockets.end(), admits)) continue;
      state.sources.toggle(source);
      change.toggled.push_back(source);
    }
    source_count_ += state.sources.size();
    change.has_sources = !state.sources.empty();
    if (!filter.listens()) group.sockets.erase(socket);
    if (!change.empty() && address.is_reportable()) record_change(group, change, now);
  });
}

void Listener::announce(const IpAddress& address, const SourceFilter& filter, size_t most_groups, Time now) {
  if (!filter.listens() || groups_.size() > most_groups) return;
  update(groups_.try_emplace(address).first, [&](Group& group) {
    // Sources of earlier announcements go with the new ones, up to a bound.
    group.state = group.state.sources.size() < kMostUnreportedSources ? merge(group.state, filter) : filter;
    record_change(group, FilterChange::between({}, group.state.exclude ? group.state : filter), now);
  });
}

// Table 1, merged with what is still being retransmitted.
void Listener::record_change(Group& group, const FilterChange& change, Time now) const {
  group.since = std::min(group.since, now);
  if (!change.listened() && group.change_due == kNever) group.join_is_unsent = true;
  // Otherwise groups that come and go faster than we may send would pile up without bound.
  if (group.join_is_unsent && !group.state.listens()) {
    group.cancel_change();
    return;
  }
  if (is_older()) {
    if (change.listened() == change.listens()) return;
    group.mode_reports_left = group.state.listens() ? config_.timers.robustness : 1;
  } else if (change.changes_mode() ||
             group.source_reports_left.size() > group.state.sources.size() + kMostUnreportedSources) {
    // The whole filter also stands in for sources that come and go faster than we may report them.
    group.mode_reports_left = config_.timers.robustness;
    group.source_reports_left.clear();
  } else {
    for (const IpAddress& source : change.toggled) {
      group.source_reports_left[source] = config_.timers.robustness;
    }
  }
  group.change_due = std::min(group.change_due, now);
}

SourceFilter Listener::socket_state(SocketId socket, const IpAddress& address) const {
  const auto group = groups_.find(address);
  return group != groups_.end() && group->second.sockets.contains(socket) ? group->second.sockets.at(socket)
                                                                          : SourceFilter();
}

Time Listener::held_since(const IpAddress& address) const {
  const auto group = groups_.find(address);
  return group != groups_.end() ? group->second.since : kNever;
}

SourceFilter Listener::interface_state(const IpAddress& address) const {
  if (address == protocol().all_nodes) return SourceFilter::any_source();
  const auto group = groups_.find(address);
  return group != groups_.end() ? group->second.state : SourceFilter();
}

void Listener::hear_query(const Query& query, Time now) {
  if (OlderQuerier querier; querier.hear(query, config_.timers, now)) enter_older_mode(querier);
  // The answer is sent a millisecond early, so that it arrives in time.
  const Duration allowed = std::max(query.response_delay - 1ms, 1ms);
  if (query.is_general()) {
    hear_general_query(now, allowed);
  } else {
    hear_specific_query(query, now, allowed);
  }
}

// Section 6.2, rules 1 and 2.
void Listener::hear_general_query(Time now, Duration allowed) {
  ++general_queries_;
  if (general_.next_group) {
    general_.again_by = std::min(general_.again_by, now + allowed);
    general_.finish_by = std::min(general_.finish_by, now + allowed / 2);
    general_.due = std::min(general_.due, general_.finish_by);
    return;
  }
  if (groups_.empty()) return;
  const GeneralAnswer pending = general_;
  plan_general_answer(std::max(now + 1ms, allowed_from_), now + allowed);
  if (pending.due == kNever) return;
  general_.due = std::min(general_.due, pending.due);
  general_.finish_by = std::min(general_.finish_by, pending.finish_by);
}

void Listener::plan_general_answer(Time earliest, Time latest) {
  const size_t bytes = groups_.size() * protocol().record_size(0) + source_count_ * protocol().address_size;
  const size_t messages =
      is_older() ? std::max<size_t>(groups_.size(), 1) : bytes / protocol().max_message_size(config_.mtu) + 1;
  const Time due = random_time(earliest, earliest + (latest - earliest) / static_cast<int64_t>(messages));
  general_ = {due, messages == 1 ? due : latest, std::nullopt, messages, kNever};
}

// Section 6.2, rules 1, 3, 4 and 5.
void Listener::hear_specific_query(const Query& query, Time now, Duration allowed) {
  const auto found = groups_.find(query.group);
  if (found == groups_.end() || !found->second.state.listens() || !query.group.is_reportable()) return;
  const Time due = random_time(now + 1ms, now + allowed);
  // A pending answer to a General Query serves for this one too, unless it is an older one, which can be suppressed.
  if (!is_older() && general_.due != kNever && !general_.next_group && general_.finish_by < due) return;
  SourceSet sources;
  if (!is_older()) sources.assign(query.sources);
  update(found, [&](Group& group) {
    const bool whole_group = sources.empty() || (group.answer_due != kNever && group.queried_sources.empty());
    group.queried_sources = group.queried_sources + sources;
    // With too many queried sources to record, we answer with the whole state, which is also correct.
    if (whole_group || group.queried_sources.size() > config_.max_recorded_sources) group.queried_sources = {};
    group.answer_due = std::min(group.answer_due, due);
  });
}

// RFC 2710 section 4.
void Listener::hear_older_report(const IpAddress& address) {
  const auto found = groups_.find(address);
  if (!is_older() || found == groups_.end() || !found->second.state.listens()) return;
  update(found, [&](Group& group) {
    group.cancel_change();
    group.answer_due = kNever;
    group.suppressed_for = general_queries_;
  });
}

void Listener::enter_older_mode(const OlderQuerier& querier) {
  if (!config_.v1_compatibility) return;
  if (!is_older()) switch_version(querier.until);
  older_querier_deadline_ = querier.until;
  igmp1_until_ = std::max(igmp1_until_, querier.igmp1_until);
}

void Listener::send_older_report(const IpAddress& address, ReportPacker& packer) const {
  packer.send_older(speaks_igmp1() ? wire::kIgmp1Report : protocol().type.older_report, address);
}

// Section 8.2.1: a change of version cancels whatever is pending.
void Listener::switch_version(Time older_querier_deadline) {
  older_querier_deadline_ = older_querier_deadline;
  general_ = {};
  while (!due_.empty()) {
    update(groups_.find(due_.begin()->second), [](Group& group) {
      group.cancel_change();
      group.answer_due = kNever;
      group.queried_sources = {};
    });
  }
}

// Tables 2 and 4.
void Listener::send_change(const IpAddress& address, Group& group, Time now, ReportPacker& packer) {
  SourceSet allowed;
  SourceSet blocked;
  for (auto& [source, left] : group.source_reports_left) {
    (group.state.admits(source) ? allowed : blocked).push_back(source);
    --left;
  }
  std::erase_if(group.source_reports_left, [](const auto& entry) { return entry.second == 0; });

  if (is_older()) {
    if (group.state.listens()) send_older_report(address, packer);
    // IGMPv1 has no Leave.
    if (!group.state.listens() && !speaks_igmp1()) packer.send_older(protocol().type.leave, address);
  } else if (group.mode_reports_left > 0) {
    packer.add(group.state.exclude ? RecordType::to_ex : RecordType::to_in, address, group.state.sources);
  } else {
    if (!allowed.empty()) packer.add(RecordType::allow, address, allowed);
    if (!blocked.empty()) packer.add(RecordType::block, address, blocked);
  }
  group.join_is_unsent = false;
  if (group.mode_reports_left > 0) --group.mode_reports_left;
  const bool more = group.mode_reports_left > 0 || !group.source_reports_left.empty();
  group.change_due = more ? random_time(now + 1ms, now + kUnsolicitedReportInterval - 1ms) : kNever;
}

// Section 6.3 and table 3.
void Listener::send_answer(const IpAddress& address, const Group& group, const SourceSet& queried,
                           ReportPacker& packer) const {
  const SourceFilter& state = group.state;
  if (!state.listens() || !address.is_reportable()) return;
  if (is_older()) {
    send_older_report(address, packer);
  } else if (queried.empty()) {
    packer.add(state.exclude ? RecordType::is_ex : RecordType::is_in, address, state.sources);
  } else if (const SourceSet wanted = state.exclude ? queried - state.sources : queried * state.sources;
             !wanted.empty()) {
    packer.add(RecordType::is_in, address, wanted);
  }
}

// Sends about one message's worth.
void Listener::continue_general_answer(Time now, ReportPacker& packer) {
  const unsigned sent_before = packer.messages_sent();
  auto group = groups_.lower_bound(general_.next_group.value_or(IpAddress()));
  for (; group != groups_.end() && packer.messages_sent() == sent_before; ++group) {
    if (!packer.has_room_for(group->second.state.sources.size())) break;
    if (group->second.suppressed_for != general_queries_) send_answer(group->first, group->second, {}, packer);
  }
  packer.flush();
  if (group != groups_.end()) {
    general_.next_group = group->first;
    general_.messages_left = std::max<size_t>(general_.messages_left, 2) - 1;
    general_.due = random_time(now, now + (general_.finish_by - now) / static_cast<int64_t>(general_.messages_left));
    return;
  }
  allowed_from_ = now + kGapBetweenAnswers;
  const Time again_by = general_.again_by;
  general_ = {};
  if (again_by != kNever) plan_general_answer(allowed_from_, again_by);
}

void Listener::advance(Time now, const SendMessage& send) {
  const Pace cost = Pace(1s) / config_.messages_per_second;
  paid_until_ = std::max<Pace>(paid_until_, now.time_since_epoch());
  if (igmp1_until_ <= now) igmp1_until_ = kStopped;
  ReportPacker packer(protocol(), config_.mtu, send);
  const auto may_send = [&](unsigned held_back) {
    return paid_until_ + (packer.messages_sent() + held_back) * cost < now.time_since_epoch() + 1ms;
  };
  while (!due_.empty() && due_.begin()->first <= now) {
    const IpAddress address = due_.begin()->second;
    const auto next = groups_.find(address);
    if (!may_send(packer.has_room_for(next->second.state.sources.size()) ? 0 : 1)) break;
    update(next, [&](Group& group) {
      if (group.change_due <= now) send_change(address, group, now, packer);
      if (group.answer_due > now) return;
      send_answer(address, group, group.queried_sources, packer);
      group.answer_due = kNever;
      group.queried_sources = {};
    });
  }
  packer.flush();
  while (general_.due <= now && may_send(0)) continue_general_answer(now, packer);
  paid_until_ += packer.messages_sent() * cost;
  if (older_querier_deadline_ <= now) switch_version(kNever);
}

Time Listener::next_deadline() const {
  const Time due = std::min(general_.due, due_.empty() ? kNever : due_.begin()->first);
  const Time allowed(std::chrono::floor<Duration>(paid_until_));
  return std::min(std::max(due, allowed), older_querier_deadline_);
}

}  // namespace mldsnoop
