#include "controlplane/protocol/querier.h"

#include <utility>

namespace mldsnoop {

void Querier::configure(const Config& config, Time now) {
  if (config == config_) return;
  const Config previous = std::exchange(config_, config);
  const std::optional<Timers> of_records = elected_ ? std::optional(timers_) : std::nullopt;
  adopt(announced_robustness_, announced_interval_);
  // Also as a non-querier, as we may have to take over before the records are renewed.
  if (of_records) keep_to(*of_records);
  if (other_present() && elected_ && is_outranked_by(elected_->address)) return;
  // The Query that this sends at once also renews every record under the new timers.
  take_over(now);
  if (!previous.enabled) startup_queries_left_ = timers_.startup_query_count();
}

void Querier::keep_to(const Timers& previous) {
  if (previous.query_interval >= config_.timers.query_interval &&
      previous.query_response_interval >= config_.timers.query_response_interval)
    return;
  if (shorter_.queries_left == 0) shorter_ = {previous.query_interval, previous.query_response_interval};
  shorter_.query_interval = std::min(shorter_.query_interval, previous.query_interval);
  shorter_.response_interval = std::min(shorter_.response_interval, previous.query_response_interval);
  shorter_.queries_left = std::max(shorter_.queries_left, previous.robustness);
}

bool Querier::is_outranked_by(const IpAddress& other) const {
  return !config_.enabled || election_rank(other) < election_rank(config_.address);
}

// RFC 9777 sections 5.1.8 and 5.1.9.
void Querier::adopt(unsigned robustness, Duration interval) {
  announced_robustness_ = robustness;
  announced_interval_ = interval;
  timers_ = config_.timers;
  if (robustness_is_adopted()) timers_.robustness = robustness;
  if (interval_is_adopted()) timers_.query_interval = interval;
  // The listening interval allows for answers that take twice our own response interval, and no longer.
  if (announced_response_delay_ > 2 * timers_.query_response_interval)
    timers_.query_response_interval = announced_response_delay_;
}

void Querier::take_over(Time now) {
  const Time since = !other_present() && elected_ ? elected_->since : now;
  other_deadline_ = kNever;
  announced_response_delay_ = {};
  adopt(0, {});
  next_general_ = config_.enabled ? now : kNever;
  elected_ = config_.enabled ? std::optional(Elected{config_.address, config_.version, since}) : std::nullopt;
}

bool Querier::hear(const IpAddress& sender, const Query& query, Time now) {
  // RFC 9776 section 6.6.2: in IGMP only General Queries elect.
  if (!is_outranked_by(sender) || (sender.is_ipv4() && !query.is_general())) return false;
  // Of several that outrank us, the lowest is the querier for as long as it keeps asking.
  const bool incumbent_silent = now - elected_heard_ > timers_.query_interval + timers_.query_response_interval;
  if (!other_present() || !elected_ || incumbent_silent || election_rank(sender) <= election_rank(elected_->address)) {
    const bool is_incumbent = other_present() && elected_ && elected_->address == sender;
    elected_ = {sender, query.version, is_incumbent ? elected_->since : now};
    elected_heard_ = now;
  }
  if (query.is_general()) announced_response_delay_ = query.response_delay;
  adopt(query.robustness, query.interval);
  shorter_ = {};
  other_deadline_ = now + timers_.other_querier_interval();
  next_general_ = kNever;
  startup_queries_left_ = 0;
  return true;
}

void Querier::expire(Time now) {
  if (other_deadline_ <= now) take_over(now);
}

bool Querier::take_general_query(Time now, Time skip_until) {
  if (next_general_ > now) return false;
  if (startup_queries_left_ > 0) --startup_queries_left_;
  Duration gap = startup_queries_left_ > 0 ? timers_.startup_query_interval() : timers_.query_interval;
  shorter_.in_use = shorter_.queries_left > 0;
  if (shorter_.in_use) {
    --shorter_.queries_left;
    gap = std::min(gap, shorter_.query_interval);
  }
  // Counting from when it was due keeps the schedule from drifting.
  next_general_ = next_general_ + gap > now ? next_general_ + gap : now + gap;
  if (startup_queries_left_ == 0 && !shorter_.in_use && skip_until > next_general_)
    next_general_ += (skip_until - next_general_) / gap * gap;
  return true;
}

Query Querier::make_query(const IpAddress& group) const {
  Query query{.version = config_.version, .group = group};
  query.response_delay = query.is_general() ? timers_.query_response_interval : timers_.last_listener_query_interval;
  if (query.is_general() && shorter_.in_use)
    query.response_delay = std::min(query.response_delay, shorter_.response_interval);
  if (!query.is_older()) {
    query.robustness = timers_.robustness;
    query.interval = timers_.query_interval;
  }
  return query;
}

}  // namespace mldsnoop
