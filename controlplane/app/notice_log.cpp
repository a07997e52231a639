#include "controlplane/app/notice_log.h"

#include <fmt/core.h>

#include "controlplane/console/events.h"
#include "controlplane/insight/notice_text.h"

namespace mldsnoop {
namespace {

LogLevel level_of(NoticeKind kind) {
  switch (kind) {
    case NoticeKind::fault: return LogLevel::error;
    case NoticeKind::refused:
    case NoticeKind::limit:
    case NoticeKind::warning:
    case NoticeKind::querier_lost:
    case NoticeKind::port_blocked:
    case NoticeKind::link_down: return LogLevel::warning;
    case NoticeKind::stream_started:
    case NoticeKind::stream_stopped: return LogLevel::debug;
    default: return kind < NoticeKind::refused ? LogLevel::debug : LogLevel::info;
  }
}

}  // namespace

void NoticeLog::catch_up() {
  if (const Time now = engine_.bridge().now(); now >= period_end_) {
    period_end_ = now + kPeriod;
    for (size_t index = 0; index < kKinds; ++index) {
      const auto kind = static_cast<NoticeKind>(index);
      const uint64_t seen = std::exchange(seen_[index], 0);
      if (seen > kLinesPerPeriod)
        write_(level_of(kind), fmt::format("{} more {} events were not logged", seen - kLinesPerPeriod, name_of(kind)));
    }
  }
  while (const Notice* notice = engine_.bridge().journal().next(cursor_)) {
    // Commands are exempt from the limit: only operators cause them, and the log is their audit trail.
    if (notice->kind == NoticeKind::command || ++seen_[static_cast<size_t>(notice->kind)] <= kLinesPerPeriod)
      write_(level_of(notice->kind), event_text(engine_, *notice));
  }
}

}  // namespace mldsnoop
