// The listener side on one interface: RFC 9777 sections 3, 4, 6 and 8.2, and their twins in RFC 9776. It is a pure
// state machine, which UpstreamListeners drives on the control thread.
//
// Only `advance` sends, so that changes of one instant share Reports. Call it at `next_deadline`.
#pragma once

#include <map>
#include <random>
#include <set>

#include "controlplane/protocol/report_packer.h"
#include "controlplane/protocol/timers.h"

namespace mldsnoop {

// Until when hosts must speak an older version (RFC 9777 section 8.2.1, RFC 9776 section 7.2.1).
struct OlderQuerier {
  Time until = kStopped;
  Time igmp1_until = kStopped;

  // An older Query does not say how often it comes, so shorter timers of our own do not count (RFC 9776 section 8.12).
  static Duration interval(const Timers& timers) {
    return std::max(timers.older_version_interval(), Timers().older_version_interval());
  }

  // Returns whether the Query is of an older querier.
  bool hear(const Query& query, const Timers& timers, Time now) {
    if (!query.is_older() || !query.is_general()) return false;
    until = now + interval(timers);
    if (query.is_igmp1()) igmp1_until = until;
    return true;
  }
};

class Listener {
 public:
  using SocketId = unsigned;

  struct Config {
    Timers timers{};
    Family family = Family::ipv6;
    size_t mtu = 1500;
    bool v1_compatibility = true;
    unsigned messages_per_second = 50000;
    size_t max_sources = 1 << 20;        // in one group's filter
    size_t max_recorded_sources = 1024;  // from Queries about one group (section 10.1)
  };

  Listener(const Config& config, uint32_t seed) : config_(config), random_(seed) {}
  void configure(const Config& config, Time now);

  // IPv6MulticastListen. Returns false, and changes nothing, if the group's source list would be too long.
  bool listen(SocketId socket, const IpAddress& address, const SourceFilter& filter, Time now);
  // As `listen`, but for a few sources, in a time that does not grow with the filter. The socket keeps its mode.
  void admit(SocketId socket, const IpAddress& address, const SourceSet& admitted, const SourceSet& refused, Time now);
  // Reports a join and then forgets it. For a listener that has no sockets. The join is left out if `most_groups`
  // others still wait to be sent.
  void announce(const IpAddress& address, const SourceFilter& filter, size_t most_groups, Time now);
  bool is_idle() const { return due_.empty(); }
  SourceFilter socket_state(SocketId socket, const IpAddress& address) const;
  // kNever for a group that it does not hold.
  Time held_since(const IpAddress& address) const;
  SourceFilter interface_state(const IpAddress& address) const;

  void hear_query(const Query& query, Time now);
  void hear_older_report(const IpAddress& address);
  void enter_older_mode(const OlderQuerier& querier);
  bool is_older() const { return older_querier_deadline_ != kNever; }

  void advance(Time now, const SendMessage& send);
  Time next_deadline() const;

 private:
  // Fine enough for any rate, and wide enough for any replay's clock.
  using Pace = std::chrono::duration<double, std::micro>;

  static constexpr Duration kUnsolicitedReportInterval = 1s;

  struct Group {
    std::map<SocketId, SourceFilter> sockets;
    SourceFilter state;
    Time since = kNever;
    // Section 6.1. In an older version a join or a leave counts as a change of mode.
    unsigned mode_reports_left = 0;
    std::map<IpAddress, unsigned> source_reports_left;
    Time change_due = kNever;
    bool join_is_unsent = false;
    // Section 6.2.
    Time answer_due = kNever;
    SourceSet queried_sources;
    uint64_t suppressed_for = 0;  // the General Query that another older host has answered

    void cancel_change() {
      change_due = kNever;
      join_is_unsent = false;
      mode_reports_left = 0;
      source_reports_left.clear();
    }
    Time due() const { return std::min(change_due, answer_due); }
  };
  using Groups = std::map<IpAddress, Group>;

  // The answer to a General Query, spread over the time allowed.
  struct GeneralAnswer {
    Time due = kNever;
    Time finish_by{};
    std::optional<IpAddress> next_group;  // once under way
    size_t messages_left = 0;
    Time again_by = kNever;  // for a Query that came while it was under way
  };

  template <class Change>
  void update(Groups::iterator group, Change change);
  void record_change(Group& group, const FilterChange& change, Time now) const;
  void hear_general_query(Time now, Duration allowed);
  void hear_specific_query(const Query& query, Time now, Duration allowed);
  void plan_general_answer(Time earliest, Time latest);
  void send_change(const IpAddress& address, Group& group, Time now, ReportPacker& packer);
  void send_answer(const IpAddress& address, const Group& group, const SourceSet& queried, ReportPacker& packer) const;
  void continue_general_answer(Time now, ReportPacker& packer);
  const ProtocolTraits& protocol() const { return protocol_of(config_.family); }
  bool speaks_igmp1() const { return igmp1_until_ != kStopped; }
  void send_older_report(const IpAddress& address, ReportPacker& packer) const;
  void switch_version(Time older_querier_deadline);
  Time random_time(Time earliest, Time latest);

  Config config_;
  std::minstd_rand random_;
  Groups groups_;
  std::set<std::pair<Time, IpAddress>> due_;
  size_t source_count_ = 0;
  GeneralAnswer general_;
  uint64_t general_queries_ = 0;
  Time older_querier_deadline_ = kNever;
  Time igmp1_until_ = kStopped;
  Time allowed_from_{};  // no General Query is answered before this
  Pace paid_until_{};    // the messages sent so far have used up the rate limit until then
};

}  // namespace mldsnoop
