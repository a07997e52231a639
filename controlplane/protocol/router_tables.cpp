// RFC 9777 tables 7 and 8, which RFC 9776 section 6.4 repeats. Each case gives its row: report, new state, actions.
//
// The record's own sets are never spelled out, as they may be far larger than the Report's.
#include "controlplane/protocol/router_record.h"

namespace mldsnoop {

RouterRecord::Outcome RouterRecord::apply(RecordType type, const SourceSet& listed, const Parameters& parameters) {
  // RFC 9776 section 7.3.2: an IGMPv1 host would not answer in time to keep what another gives up.
  if (type == RecordType::to_in && is_igmp1(parameters.now)) return {};
  // Section 8.3.2: an older listener cannot say which sources it wants, so none may be blocked.
  const bool drops_sources = (is_older(parameters.now) || is_igmp1(parameters.now)) &&
                             (type == RecordType::block || type == RecordType::to_ex);
  const SourceSet none;
  const SourceSet& sources = drops_sources ? none : listed;
  Outcome outcome = is_exclude_mode() ? apply_in_exclude_mode(type, sources, parameters)
                                      : apply_in_include_mode(type, sources, parameters);
  // A source to be blocked that finds no room is simply forwarded. A wanted one must be too.
  if (outcome.out_of_room && !is_exclude(type) && type != RecordType::block)
    details().overflow_deadline = parameters.mali;
  return outcome;
}

// The state is INCLUDE (A).
RouterRecord::Outcome RouterRecord::apply_in_include_mode(RecordType type, const SourceSet& B,
                                                          const Parameters& parameters) {
  Outcome outcome;
  const auto set = [&](const SourceSet& sources, Time deadline) {
    outcome.out_of_room = !set_timers(sources, deadline, parameters.max_sources);
  };
  switch (type) {
    case RecordType::is_in:  // IS_IN (B): INCLUDE (A+B); (B)=MALI
    case RecordType::allow:  // ALLOW (B): the same
      set(B, parameters.mali);
      break;
    case RecordType::is_ex:  // IS_EX (B): EXCLUDE (A*B, B-A); (B-A)=0, Delete (A-B), Filter Timer=MALI
      keep_only(B);
      set(those(State::unknown, B), kStopped);
      filter_deadline_ = parameters.mali;
      break;
    case RecordType::block:  // BLOCK (B): INCLUDE (A); Send Q(MA,A*B)
      outcome.to_query = {those(State::running, B)};
      break;
    case RecordType::to_ex:  // TO_EX (B): EXCLUDE (A*B, B-A); (B-A)=0, Delete (A-B), Send Q(MA,A*B), Filter Timer=MALI
      keep_only(B);
      set(those(State::unknown, B), kStopped);
      outcome.to_query = {those(State::running, B)};
      filter_deadline_ = parameters.mali;
      break;
    case RecordType::to_in:  // TO_IN (B): INCLUDE (A+B); (B)=MALI, Send Q(MA,A-B)
      set(B, parameters.mali);
      outcome.to_query = query_all_but(B, false);
      break;
  }
  return outcome;
}

// The state is EXCLUDE (X,Y).
RouterRecord::Outcome RouterRecord::apply_in_exclude_mode(RecordType type, const SourceSet& A,
                                                          const Parameters& parameters) {
  Outcome outcome;
  const auto set = [&](const SourceSet& sources, Time deadline) {
    outcome.out_of_room = !set_timers(sources, deadline, parameters.max_sources);
  };
  switch (type) {
    case RecordType::is_in:  // IS_IN (A): EXCLUDE (X+A, Y-A); (A)=MALI
    case RecordType::allow:  // ALLOW (A): the same
      set(A, parameters.mali);
      break;
    case RecordType::is_ex:  // IS_EX (A): EXCLUDE (A-Y, Y*A); (A-X-Y)=MALI, Delete (X-A), Delete (Y-A), Filter
                             // Timer=MALI
      keep_only(A);
      set(those(State::unknown, A), parameters.mali);
      filter_deadline_ = parameters.mali;
      break;
    case RecordType::block:  // BLOCK (A): EXCLUDE (X+(A-Y), Y); (A-X-Y)=Filter Timer, Send Q(MA,A-Y)
      set(those(State::unknown, A), filter_deadline_);
      outcome.to_query = {A - those(State::stopped, A)};
      break;
    case RecordType::to_ex:  // TO_EX (A): EXCLUDE (A-Y, Y*A); (A-X-Y)=Filter Timer, Delete (X-A), Delete (Y-A),
                             // Send Q(MA,A-Y), Filter Timer=MALI
      keep_only(A);
      set(those(State::unknown, A), filter_deadline_);
      outcome.to_query = {A - those(State::stopped, A)};
      filter_deadline_ = parameters.mali;
      break;
    case RecordType::to_in:  // TO_IN (A): EXCLUDE (X+A, Y-A); (A)=MALI, Send Q(MA,X-A), Send Q(MA)
      set(A, parameters.mali);
      outcome.to_query = query_all_but(A, true);
      break;
  }
  return outcome;
}

}  // namespace mldsnoop
