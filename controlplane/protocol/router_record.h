// What one port wants of one group: the router's Multicast Address Record of RFC 9777 section 7.2. It is a pure state
// machine, which Records drives on the control thread. Tables 7 and 8 are in router_tables.cpp.
#pragma once

#include <functional>
#include <memory>

#include "common/wire/messages.h"
#include "controlplane/protocol/source_timers.h"
#include "controlplane/protocol/timers.h"

namespace mldsnoop {

// The "Send Q(MA,sources)" and "Send Q(MA)" actions of RFC 9777 table 8.
struct QueryAction {
  SourceSet sources{};
  bool group = false;
  bool all_but_those = false;  // the Query is for every requested source except `sources`
  bool overflow = false;       // the Query is for the sources that found no room

  bool empty() const { return !group && !overflow && sources.empty() && !all_but_those; }
};

// Forwarding changes only inside a call, never by the mere passing of time. A change goes: `filter_summary`, `expire`,
// the change itself, `take_change`. It costs in proportion to the sources that it names or alters.
class RouterRecord {
 public:
  using Source = SourceTimers::Source;
  using State = SourceTimers::State;

  // The forwarded filter's mode and size, without its sources.
  struct FilterSummary {
    bool exclude;
    State listed;  // the sources that the filter lists; none if this is `unknown`
    size_t listed_count;

    bool lists(State state) const { return state == listed && state != State::unknown; }
  };

  struct Parameters {
    Time now;
    Time mali;  // when the Multicast Address Listening Interval ends
    size_t max_sources;
  };

  struct Outcome {
    QueryAction to_query{};
    bool out_of_room = false;
  };

  using SendQuery = std::function<void(bool suppress, const SourceSet& sources)>;

  // Tables 7 and 8, and section 8.3.2 for a record with older hosts. The caller decides whether to send the Queries.
  Outcome apply(RecordType type, const SourceSet& listed, const Parameters& parameters);
  // The common case of `apply`, where timers only move later. Returns false if `apply` is needed after all.
  bool refresh(RecordType type, const SourceSet& listed, Time mali) {
    if (is_exclude(type)) {
      if (!is_exclude_mode() || mali < filter_deadline_ || !listed.empty() || source_count() != 0) return false;
      filter_deadline_ = mali;
      return true;
    }
    return (type == RecordType::is_in || type == RecordType::allow) && refresh_sources(listed, mali);
  }
  // RFC 9776 section 7.3.2 keeps a timer for each older version.
  void note_older_listener(Time until) { older_deadline_ = until; }
  void note_igmp1_listener(Time until) { details().igmp1_deadline = until; }
  // Replaces the state with one known to be exact.
  void assign(Time filter_deadline, const std::map<IpAddress, Time>& deadlines);
  void clear();

  FilterSummary filter_summary() const;
  // How the forwarded filter has changed since `before` was taken.
  FilterChange take_change(const FilterSummary& before);

  QueryAction query_everything() const {
    QueryAction to_query = query_all_but({}, is_exclude_mode());
    to_query.overflow = overflowed();
    return to_query;
  }
  // The action's sources whose timers run past `limit`.
  SourceSet sources_to_query(const QueryAction& to_query, Time limit) const;
  // Section 7.6.1. Returns whether any timer was cut short.
  bool lower_timers(const QueryAction& to_query, Time limit);
  // Section 7.6.3: lowers the timers and makes Queries due now.
  void start_queries(const QueryAction& to_query, Time now, const Timers& timers);
  void send_due_queries(Time now, const Timers& timers, const SendQuery& send);

  // Tables 5 and 6.
  void expire(Time now);
  Time next_deadline() const;
  Time last_deadline() const;

  bool is_exclude_mode() const { return filter_deadline_ != kStopped; }
  // An MLDv1 or IGMPv2 host is present.
  bool is_older(Time now) const { return older_deadline_ > now; }
  bool is_igmp1(Time now) const { return details_ && details_->igmp1_deadline > now; }
  unsigned version(const ProtocolTraits& protocol, Time now) const {
    return is_igmp1(now) ? 1 : protocol.newest_version - (is_older(now) ? 1 : 0);
  }
  // A wanted source found no room, so every source is admitted for one listening interval.
  bool overflowed() const { return details_ && details_->overflow_deadline != kStopped; }
  bool empty() const { return !is_exclude_mode() && source_count() == 0 && !overflowed(); }
  Time filter_deadline() const { return filter_deadline_; }
  Time overflow_deadline() const { return details_ ? details_->overflow_deadline : kStopped; }
  const SourceTimers::Sources& sources() const;
  size_t source_count() const { return details_ ? details_->timers.all().size() : 0; }
  const Source* find(const IpAddress& address) const { return details_ ? details_->timers.find(address) : nullptr; }

  // What is forwarded (table 6), and the same with the overflow left out.
  SourceFilter filter() const { return overflowed() ? SourceFilter::any_source() : requested_filter(); }
  SourceFilter requested_filter() const;
  bool admits(const IpAddress& address) const { return overflowed() || requests(address); }
  bool requests(const IpAddress& address) const;

 private:
  // Most records are EXCLUDE of nothing and need none of this.
  struct Details {
    SourceTimers timers;
    SourceSet being_queried;
    Time overflow_deadline = kStopped;
    Time igmp1_deadline = kStopped;
    Time group_query_due = kNever;
    Time source_query_due = kNever;
    unsigned group_queries_left = 0;
  };

  Outcome apply_in_include_mode(RecordType type, const SourceSet& B, const Parameters& parameters);
  Outcome apply_in_exclude_mode(RecordType type, const SourceSet& A, const Parameters& parameters);
  bool refresh_sources(const SourceSet& listed, Time mali);
  SourceSet those(State state, const SourceSet& addresses) const;
  bool set_timers(const SourceSet& addresses, Time deadline, size_t max_sources);
  void keep_only(const SourceSet& addresses);
  QueryAction query_all_but(const SourceSet& addresses, bool group) const;
  Details& details();

  Time filter_deadline_ = kStopped;  // stopped in INCLUDE mode
  Time older_deadline_ = kStopped;
  std::unique_ptr<Details> details_;
};

}  // namespace mldsnoop
