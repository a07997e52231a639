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
    default: return topic_of(kind) == NoticeTopic::record ? LogLevel::debug : LogLevel::info;
  }
}

}  // namespace

void NoticeLog::catch_up() {
  if (const Time now = view_.now(); now >= period_end_) {
    period_end_ = now + kPeriod;
    for (const auto& [kind, seen] : std::exchange(seen_, {})) {
      if (seen > kLinesPerPeriod)
        write_(level_of(kind), fmt::format("{} more {} events were not logged", seen - kLinesPerPeriod, name_of(kind)));
    }
  }
  while (const Notice* notice = view_.journal().next(cursor_)) {
    // Commands are exempt from the limit: only operators cause them, and the log is their audit trail.
    if (notice->kind == NoticeKind::command || ++seen_[notice->kind] <= kLinesPerPeriod)
      write_(level_of(notice->kind), event_text(view_, *notice));
  }
}

}  // namespace mldsnoop
