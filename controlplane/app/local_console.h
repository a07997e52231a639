// The console client behind --cmdline-file and -i. Appliance creates it. It runs on a thread of its own and talks to
// the console over a socket pair, so that a blocked terminal cannot stall the control thread.
#pragma once

#include <thread>

#include "common/descriptor.h"
#include "controlplane/app/log.h"

namespace mldsnoop {

class LocalConsole {
 public:
  LocalConsole(Descriptor connection, std::optional<std::string> command_file, bool interactive, Log& log);
  LocalConsole(const LocalConsole&) = delete;
  LocalConsole& operator=(const LocalConsole&) = delete;
  ~LocalConsole();

  // The exit status, once the operator has quit or a command of the file has failed.
  std::optional<int> exit_status() const { return exit_status_ < 0 ? std::nullopt : std::optional<int>(exit_status_); }

 private:
  void run(Descriptor connection, const std::optional<std::string>& command_file, bool interactive);

  Log& log_;
  Descriptor connection_;
  Descriptor log_reader_;
  Descriptor log_writer_;
  std::atomic<int> exit_status_{-1};
  std::thread thread_;
};

}  // namespace mldsnoop
