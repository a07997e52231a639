#include "controlplane/protocol/source_timers.h"

namespace mldsnoop {

const SourceTimers::Source* SourceTimers::find(const IpAddress& address) const {
  const auto found = sources_.find(address);
  return found != sources_.end() ? &*found : nullptr;
}

SourceSet SourceTimers::running_past(Time limit) const {
  std::vector<IpAddress> addresses;
  for (auto timer = schedule_.upper_bound(limit); timer != schedule_.end(); ++timer)
    addresses.push_back(timer->second->address);
  return SourceSet::of(std::move(addresses));
}

void SourceTimers::add(const IpAddress& address, Time deadline) {
  const Source& source = *sources_.insert(sources_.end(), {address, deadline});
  if (deadline != kStopped) source.place = schedule_.emplace_hint(schedule_.end(), deadline, &source);
  history_.emplace_back(address, State::unknown);
}

void SourceTimers::set(const Source& source, Time deadline) {
  if (deadline == source.deadline) return;
  if (source.deadline == kStopped) {
    history_.emplace_back(source.address, State::stopped);
    source.place = schedule_.emplace_hint(schedule_.end(), deadline, &source);
  } else if (deadline == kStopped) {
    history_.emplace_back(source.address, State::running);
    schedule_.erase(source.place);
  } else {
    auto timer = schedule_.extract(source.place);
    timer.key() = deadline;
    source.place = schedule_.insert(schedule_.end(), std::move(timer));
  }
  source.deadline = deadline;
}

void SourceTimers::erase(Sources::iterator source) {
  history_.emplace_back(source->address, state_of(&*source));
  if (source->deadline != kStopped) schedule_.erase(source->place);
  sources_.erase(source);
}

}  // namespace mldsnoop
