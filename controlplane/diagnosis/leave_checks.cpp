#include "controlplane/diagnosis/leave_checks.h"

#include <fmt/core.h>

#include "common/text.h"

namespace mldsnoop {

// An older host stays silent once it has heard another's Report (RFC 2236 section 3, RFC 2710 section 4). So no record
// can show that the host which leaves was the only one, and only the operator can say that the port has one box.
std::string why_leave_is_checked(const SwitchView& view, const Entry& entry) {
  const Time now = view.now();
  if (view.settings().ports[entry.key.port].fast_leave != FastLeave::tracked || !entry.record.is_older(now) ||
      entry.record.is_igmp1(now))
    return "";
  const Segment& segment = *view.segment(entry.key.segment);
  const Timers& timers = segment.timers();
  return fmt::format(
      "; {} hosts suppress each other's Reports and cannot be tracked, so a leave is checked by Queries for {}, while "
      "the group still counts against max-groups and max-bandwidth; with one box on the port set fast-leave = "
      "immediate, otherwise have the boxes use {} or shorten last-listener-query-interval",
      segment.protocol().version_name(segment.protocol().newest_version - 1),
      seconds(timers.last_listener_query_count() * timers.last_listener_query_interval),
      segment.protocol().version_name(segment.protocol().newest_version));
}

// Records are not indexed by port, so the port's groups are taken from its latest joins.
std::string why_room_is_held(const SwitchView& view, const Notice& refusal) {
  constexpr size_t kJoinsRecalled = 64;
  if (refusal.kind != NoticeKind::refused || refusal.cause == Cause::policy) return "";
  const auto is_a_join_there = [&](const Notice& notice) {
    return notice.kind == NoticeKind::join && notice.port == refusal.port && notice.vlan == refusal.vlan;
  };
  for (const Notice* joined : view.journal().history(is_a_join_there, kJoinsRecalled)) {
    const Entry* entry = view.records().find({{joined->vlan, joined->group.family()}, joined->port, joined->group});
    if (entry == nullptr || !entry->leaving) continue;
    return fmt::format("; {} has been left, but holds its room for another {}{}", joined->group.text(),
                       seconds(std::max(entry->record.last_deadline() - view.now(), 0ms)),
                       why_leave_is_checked(view, *entry));
  }
  return "";
}

}  // namespace mldsnoop
