// The appliance's log. Writing never blocks: lines queue for a thread of their own, and the oldest give way.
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
  // Writes what is queued, unless the reader has stalled.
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
