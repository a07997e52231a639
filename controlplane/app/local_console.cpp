#include "controlplane/app/local_console.h"

#include <fcntl.h>
#include <sys/socket.h>

#include "common/errors.h"
#include "controlplane/service/terminal.h"

namespace mldsnoop {

LocalConsole::LocalConsole(Descriptor connection, std::optional<std::string> command_file, bool interactive, Log& log)
    : log_(log), connection_(dup(connection.get())) {
  std::array<int, 2> ends{-1, -1};
  if (interactive && isatty(STDERR_FILENO) != 0 && pipe2(ends.data(), O_CLOEXEC | O_NONBLOCK) == 0) {
    log_reader_ = Descriptor(ends[0]);
    log_writer_ = Descriptor(ends[1]);
  }
  thread_ = std::thread([this, connection = std::move(connection), file = std::move(command_file),
                         interactive]() mutable { run(std::move(connection), file, interactive); });
}

LocalConsole::~LocalConsole() {
  shutdown(connection_.get(), SHUT_RDWR);
  thread_.join();
  log_.redirect(STDERR_FILENO);
  std::array<char, 4096> chunk;
  for (ssize_t size = 0; (size = read(log_reader_.get(), chunk.data(), chunk.size())) > 0;)
    fwrite(chunk.data(), 1, size, stderr);
}

void LocalConsole::run(Descriptor connection, const std::optional<std::string>& command_file, bool interactive) {
  try {
    Client client(std::move(connection), false);
    const int status = command_file ? client.run_file(*command_file) : 0;
    if (status == 0 && interactive && !client.session_ended()) {
      if (log_writer_) log_.redirect(log_writer_.get());
      run_prompt(client, log_reader_.get());
    }
    if (status != 0 || interactive || client.session_ended()) exit_status_ = status;
  } catch (const UsageError& error) {
    log_.write(LogLevel::error, error.what());
    exit_status_ = 2;
  } catch (const std::exception& error) {
    // Only a debug line: this happens when the appliance is stopping anyway or the terminal has closed.
    log_.write(LogLevel::debug, error.what());
    exit_status_ = 1;
  }
}

}  // namespace mldsnoop
