// Turns the journal into log lines, at a rate that no sender can raise.
#pragma once

#include "controlplane/engine/engine.h"

namespace mldsnoop {

class NoticeLog {
 public:
  using Write = std::function<void(LogLevel level, const std::string& line)>;

  // For each kind of notice, so that a flood of one kind hides no other.
  static constexpr unsigned kLinesPerPeriod = 20;
  static constexpr Duration kPeriod = 10s;

  NoticeLog(const Engine& engine, Write write) : engine_(engine), write_(std::move(write)) {}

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
