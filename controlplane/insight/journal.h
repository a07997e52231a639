// The recent events of the switch, in rings of fixed size. The control plane adds them; the log, `monitor`, `show
// events` and `explain` read them, each at its own pace. Only the control thread uses it.
#pragma once

#include <deque>
#include <functional>
#include <map>
#include <string>

#include "common/address.h"
#include "common/page_buffer.h"
#include "common/ports.h"
#include "common/time.h"

namespace mldsnoop {

// What happened. The order means nothing: topic_of sorts the kinds.
enum class NoticeKind : uint8_t {
  join,
  leave,
  filter_mode,
  source_join,
  source_leave,
  refused,
  limit,
  querier,
  querier_lost,
  router_port,
  router_port_lost,
  link_up,
  link_down,
  port_attached,
  port_detached,
  port_blocked,
  port_unblocked,
  failover,
  topology_change,
  warning,
  fault,
  stream_started,
  stream_stopped,
  command,
};

enum class NoticeTopic : uint8_t {
  record,   // one port's membership of one group
  segment,  // snooping in a VLAN: its querier, router ports, limits and warnings
  port,     // a link, a device or a worker, whatever the address family
  stream,
  command,
};

constexpr NoticeTopic topic_of(NoticeKind kind) {
  switch (kind) {
    case NoticeKind::join:
    case NoticeKind::leave:
    case NoticeKind::filter_mode:
    case NoticeKind::source_join:
    case NoticeKind::source_leave:
    case NoticeKind::refused: return NoticeTopic::record;
    case NoticeKind::limit:
    case NoticeKind::querier:
    case NoticeKind::querier_lost:
    case NoticeKind::router_port:
    case NoticeKind::router_port_lost:
    case NoticeKind::warning: return NoticeTopic::segment;
    case NoticeKind::link_up:
    case NoticeKind::link_down:
    case NoticeKind::port_attached:
    case NoticeKind::port_detached:
    case NoticeKind::port_blocked:
    case NoticeKind::port_unblocked:
    case NoticeKind::failover:
    case NoticeKind::topology_change:
    case NoticeKind::fault: return NoticeTopic::port;
    case NoticeKind::stream_started:
    case NoticeKind::stream_stopped: return NoticeTopic::stream;
    case NoticeKind::command: return NoticeTopic::command;
  }
  return NoticeTopic::port;
}

// Why the event of a notice happened. It is for reporting only: see notice_text.cpp for each one's meaning.
enum class Cause : uint8_t {
  none,
  include,
  exclude,
  left,
  timed_out,
  link_down,
  cleared,
  reconfigured,
  policy,
  max_groups,
  max_bandwidth,
  max_entries,
  max_sources,
  max_streams,
  ring_full,
  query_not_sent,
  host_limit,
  mac_limit,
  rate_limit,
  elected_self,
  elected_other,
  query,
  pim,
  dvmrp,
  mrd,
  report,
  link_returned,
  setting,
  v1_querier,
  v2_querier,
  query_refused,
  invalid_source,
  ssm_without_source,
  v1_query_for_ssm,
  worker_stalled,
  worker_resumed,
  pool_empty,
  transmit_stuck,
  card_silent,
  receive_stuck,
  receive_errors,
  transmit_errors,
};

// One event in the journal. Fields that do not apply to its kind keep their defaults.
struct Notice {
  NoticeKind kind;
  Cause cause = Cause::none;
  PortId port = kNoPort;
  VlanId vlan = kNoVlan;
  uint8_t worker = 0;
  IpAddress group{};    // 0.0.0.0 in a notice about IPv4 that names no address
  IpAddress address{};  // the source, if it names one; otherwise the host, querier or router
  MacAddress mac{};     // of the host whose Report it is about, or of the record's last reporter
  Time time{};
  uint64_t sequence = 0;

  bool is_about_a_record() const { return topic_of(kind) == NoticeTopic::record; }
  bool is_about_a_stream() const { return topic_of(kind) == NoticeTopic::stream; }
  bool names_source() const {
    return kind == NoticeKind::source_join || kind == NoticeKind::source_leave || is_about_a_stream();
  }
  // The address family, or nothing for an event that concerns both, such as a link going down.
  std::optional<Family> family() const {
    if (group.is_ipv4() || address.is_ipv4()) return Family::ipv4;
    if (topic_of(kind) == NoticeTopic::port || topic_of(kind) == NoticeTopic::command) return std::nullopt;
    // The MAC table and the stream table serve both families.
    if (cause == Cause::mac_limit || cause == Cause::max_streams) return std::nullopt;
    return Family::ipv6;
  }
};

class Journal {
 public:
  // A reader's position in each ring.
  struct Cursor {
    std::array<uint64_t, 4> next{};
    uint64_t missed = 0;  // notices overwritten before they were read
  };

  // The latest problem of one cause and family on one port, and how often it has occurred.
  struct RecurringProblem {
    Notice latest{};
    uint64_t count = 0;
    Time journalled{};
  };

  // Who ran which command. It goes with a notice of the kind `command`.
  struct AuditRecord {
    std::string user;
    std::string command;
    std::string failure;  // empty unless it failed after it had begun
  };

  using RecurringProblems = std::map<std::tuple<PortId, Cause, std::optional<Family>>, RecurringProblem>;

  static constexpr size_t kRecordNotices = 16384;
  static constexpr size_t kOtherNotices = 1024;
  static constexpr size_t kStreamNotices = 4096;
  static constexpr size_t kCommandNotices = 1024;
  // How many overwritten notices each ring still keeps for each port, so that a flood of events on one port does not
  // erase another port's history.
  static constexpr size_t kKeptForEachPort = 512;

  void add(Notice notice, Time now) {
    Ring& ring = ring_for(topic_of(notice.kind));
    if (ring.written >= ring.size) ring.keep(ring.at(ring.written));
    notice.time = now;
    notice.sequence = ++sequence_;
    ring.at(ring.written++) = notice;
  }
  // Counts a problem that a sender on the network can repeat at will. Only one in ten seconds for each cause and port
  // becomes a notice, unless it is about a record.
  void add_problem(Notice notice, Time now);

  void add_command(AuditRecord audit, Time now);
  // Null if the notice is not of a command, or is so old that its audit record has been dropped.
  const AuditRecord* audit_record_of(const Notice& notice) const;

  // The last `most` notices that match, oldest first. The pointers are valid until the next notice is added.
  std::vector<const Notice*> history(const std::function<bool(const Notice&)>& matches, size_t most) const;
  Cursor end() const { return {{rings_[0].written, rings_[1].written, rings_[2].written, rings_[3].written}}; }
  // The next notice for this reader, or null when it has caught up.
  const Notice* next(Cursor& cursor) const;

  void forget_problems(PortId port) {
    std::erase_if(problems_, [&](const auto& each) { return each.second.latest.port == port; });
  }
  uint64_t sequence() const { return sequence_; }
  const RecurringProblems& problems() const { return problems_; }

 private:
  struct PortHistory {
    std::vector<Notice> notices;
    size_t written = 0;
  };

  struct Ring {
    explicit Ring(size_t notices) : size(notices), memory(notices * sizeof(Notice)) {}

    Notice& at(uint64_t number) const { return memory.as<Notice>()[number & (size - 1)]; }
    uint64_t oldest() const { return written - std::min<uint64_t>(written, size); }

    void keep(const Notice& overwritten) {
      if (overwritten.kind == NoticeKind::command) return;
      PortHistory& history = port_histories[std::min<size_t>(overwritten.port, kMaxPorts)];
      if (history.notices.size() < kKeptForEachPort) history.notices.emplace_back();
      history.notices[history.written++ % kKeptForEachPort] = overwritten;
    }

    size_t size;
    PageBuffer memory;
    uint64_t written = 0;
    std::array<PortHistory, kMaxPorts + 1> port_histories;
  };

  // Notices of records can come by the million, and any sender can cause those of streams, so each has a ring of its
  // own. So have commands, which nothing from the network may push out.
  Ring& ring_for(NoticeTopic topic) {
    auto& [records, others, streams, commands] = rings_;
    switch (topic) {
      case NoticeTopic::record: return records;
      case NoticeTopic::stream: return streams;
      case NoticeTopic::command: return commands;
      case NoticeTopic::segment:
      case NoticeTopic::port: break;
    }
    return others;
  }

  std::array<Ring, 4> rings_{Ring(kRecordNotices), Ring(kOtherNotices), Ring(kStreamNotices), Ring(kCommandNotices)};
  std::map<uint64_t, AuditRecord> audit_records_;  // by sequence
  uint64_t sequence_ = 0;
  RecurringProblems problems_;
};

}  // namespace mldsnoop
