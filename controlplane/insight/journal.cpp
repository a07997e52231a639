#include "controlplane/insight/journal.h"

#include <algorithm>

namespace mldsnoop {

void Journal::add_problem(Notice notice, Time now) {
  RecurringProblem& problem = problems_[{notice.port, notice.cause, notice.family()}];
  notice.time = now;
  problem.latest = notice;
  if (problem.count++ != 0 && now < problem.journalled + 10s && !notice.is_about_a_record()) return;
  problem.journalled = now;
  add(notice, now);
}

void Journal::add_command(AuditRecord audit, Time now) {
  add({.kind = NoticeKind::command}, now);
  audit_records_.emplace(sequence_, std::move(audit));
  if (audit_records_.size() > kCommandNotices) audit_records_.erase(audit_records_.begin());
}

const Journal::AuditRecord* Journal::audit_record_of(const Notice& notice) const {
  const auto found = notice.kind == NoticeKind::command ? audit_records_.find(notice.sequence) : audit_records_.end();
  return found != audit_records_.end() ? &found->second : nullptr;
}

std::vector<const Notice*> Journal::history(const std::function<bool(const Notice&)>& matches, size_t most) const {
  std::vector<const Notice*> found;
  const auto consider = [&](const Notice& notice) {
    if (matches(notice)) found.push_back(&notice);
  };
  for (const Ring& ring : rings_) {
    for (const PortHistory& kept : ring.port_histories)
      std::for_each(kept.notices.begin(), kept.notices.end(), consider);
    for (uint64_t number = ring.oldest(); number < ring.written; ++number) consider(ring.at(number));
  }
  const auto is_earlier = [](const Notice* a, const Notice* b) { return a->sequence < b->sequence; };
  const auto first_kept = found.end() - static_cast<ptrdiff_t>(std::min(most, found.size()));
  std::nth_element(found.begin(), first_kept, found.end(), is_earlier);
  found.erase(found.begin(), first_kept);
  std::sort(found.begin(), found.end(), is_earlier);
  return found;
}

const Notice* Journal::next(Cursor& cursor) const {
  const Notice* earliest = nullptr;
  uint64_t* position = nullptr;
  for (size_t i = 0; i < rings_.size(); ++i) {
    const Ring& ring = rings_[i];
    uint64_t& next = cursor.next[i];
    if (next < ring.oldest()) {
      cursor.missed += ring.oldest() - next;
      next = ring.oldest();
    }
    if (next == ring.written) continue;
    const Notice& candidate = ring.at(next);
    if (earliest != nullptr && earliest->sequence < candidate.sequence) continue;
    earliest = &candidate;
    position = &next;
  }
  if (position != nullptr) ++*position;
  return earliest;
}

}  // namespace mldsnoop
