// The log of mldsnoopd. Appliance owns it, and any thread but a worker may write to it. Writing never blocks: lines are
// queued for a logging thread, and the oldest are dropped when the queue is full.
#pragma once

#include <atomic>
#include <memory>

#include "controlplane/config/settings.h"

namespace mldsnoop {

class Log {
 public:
  explicit Log(LogLevel level);
  Log(const Log&) = delete;
  Log& operator=(const Log&) = delete;
  // Flushes the queued lines, unless whoever reads the log has stalled.
  ~Log();

  void write(LogLevel level, std::string_view line);
  bool shows(LogLevel level) const { return level >= level_; }
  void set_level(LogLevel level) { level_ = level; }
  // Sends lines to another descriptor than standard error.
  void redirect(int descriptor);

 private:
  struct Backend;

  std::atomic<LogLevel> level_;
  std::unique_ptr<Backend> backend_;
};

}  // namespace mldsnoop
