#include "controlplane/insight/journal.h"

namespace mldsnoop {

void Journal::add_trouble(Notice notice, Time now) {
  Trouble& trouble = troubles_[{notice.port, notice.cause, notice.family()}];
  notice.time = now;
  trouble.latest = notice;
  if (trouble.count++ != 0 && now < trouble.journalled + 10s && !notice.is_about_a_record()) return;
  trouble.journalled = now;
  add(notice, now);
}

Journal::Cursor Journal::oldest() const { return {{rings_[0].oldest(), rings_[1].oldest(), rings_[2].oldest()}}; }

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
