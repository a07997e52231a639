// Copies the journal's events to the log, rate-limited so that no host on the network can flood it. Appliance calls it
// from the control thread's loop.
#pragma once

#include "controlplane/engine/switch_view.h"

namespace mldsnoop {

class NoticeLog {
 public:
  using Write = std::function<void(LogLevel level, const std::string& line)>;

  // The limit applies to each kind of event separately, so that a flood of one kind hides no other.
  static constexpr unsigned kLinesPerPeriod = 20;
  static constexpr Duration kPeriod = 10s;

  NoticeLog(const SwitchView& view, Write write) : view_(view), write_(std::move(write)) {}

  // Logs the events that the journal has gained since the last call.
  void catch_up();

 private:
  const SwitchView& view_;
  Write write_;
  Journal::Cursor cursor_;
  std::map<NoticeKind, uint64_t> seen_;  // in this period
  Time period_end_{};
};

}  // namespace mldsnoop
