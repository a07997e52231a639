// The source records of one group, by address and by deadline, so that a change costs the same however many there are.
// RouterRecord owns it, on the control thread.
#pragma once

#include <map>
#include <set>
#include <utility>

#include "common/source_filter.h"
#include "common/time.h"

namespace mldsnoop {

class SourceTimers {
 public:
  enum class State : uint8_t { unknown, running, stopped };

  struct Source;
  using Schedule = std::multimap<Time, const Source*>;

  struct Source {
    IpAddress address;
    mutable Time deadline = kStopped;  // stopped for a source on the Exclude List
    mutable unsigned queries_left = 0;
    mutable Schedule::iterator place{};  // in the schedule, while its timer runs
  };

  struct ByAddress {
    using is_transparent = void;
    bool operator()(const Source& a, const Source& b) const { return a.address < b.address; }
    bool operator()(const Source& a, const IpAddress& b) const { return a.address < b; }
    bool operator()(const IpAddress& a, const Source& b) const { return a < b.address; }
  };
  using Sources = std::set<Source, ByAddress>;

  // A source and the state that it left.
  using History = std::vector<std::pair<IpAddress, State>>;

  SourceTimers() = default;
  SourceTimers(const SourceTimers&) = delete;
  SourceTimers& operator=(const SourceTimers&) = delete;

  static State state_of(const Source* source) {
    return source == nullptr ? State::unknown : source->deadline == kStopped ? State::stopped : State::running;
  }

  const Sources& all() const { return sources_; }
  const Source* find(const IpAddress& address) const;
  size_t running() const { return schedule_.size(); }
  // Null if no timer runs.
  const Source* earliest() const { return schedule_.empty() ? nullptr : schedule_.begin()->second; }
  Time last_deadline() const { return schedule_.empty() ? kStopped : schedule_.rbegin()->first; }
  SourceSet running_past(Time limit) const;

  void add(const IpAddress& address, Time deadline);
  void set(const Source& source, Time deadline);
  template <class Matches>
  void erase_if(Matches matches) {
    for (auto next = sources_.begin(); next != sources_.end();) {
      if (const auto source = next++; matches(*source)) erase(source);
    }
  }
  void erase(const Source& source) { erase(sources_.find(source)); }

  // Every change of state since the last call, oldest first.
  History take_history() { return std::exchange(history_, {}); }

 private:
  void erase(Sources::iterator source);

  Sources sources_;
  Schedule schedule_;
  History history_;
};

}  // namespace mldsnoop
