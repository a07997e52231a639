// Copies the journal's events to the log, rate-limited so that no host on the network can flood it. Appliance calls it
// from the control thread's loop.
#pragma once

#include "controlplane/engine/engine.h"

namespace mldsnoop {

class NoticeLog {
 public:
  using Write = std::function<void(LogLevel level, const std::string& line)>;

  // The limit applies to each kind of event separately, so that a flood of one kind hides no other.
  static constexpr unsigned kLinesPerPeriod = 20;
  static constexpr Duration kPeriod = 10s;

  NoticeLog(const Engine& engine, Write write) : engine_(engine), write_(std::move(write)) {}

  // Logs the events that the journal has gained since the last call.
  void catch_up();

 private:
  static constexpr size_t kKinds = static_cast<size_t>(NoticeKind::command) + 1;

  const Engine& engine_;
  Write write_;
  Journal::Cursor cursor_;
  std::array<uint64_t, kKinds> seen_{};
  Time period_end_{};
};

}  // namespace mldsnoop
