// Starts and stops DPDK's Environment Abstraction Layer, and captures its log. Appliance creates it on the control
// thread, and the code that opens devices asks it for DPDK's errors.
#pragma once

#include <cstdio>
#include <functional>
#include <mutex>

#include "dataplane/device/device_spec.h"

namespace mldsnoop {

class Eal {
 public:
  // Receives each line of DPDK's log, on whichever thread wrote it.
  using Log = std::function<void(bool is_error, std::string_view line)>;

  Eal(std::vector<std::string> arguments, Log log);
  Eal(const Eal&) = delete;
  Eal& operator=(const Eal&) = delete;
  ~Eal();

  // The first error that DPDK logged since the last call, as " (DPDK: ...)", for appending to one of our messages.
  std::string take_error();

  // The lcores other than the main one. With none, the control thread does a worker's job too.
  const std::vector<unsigned>& worker_lcores() const { return worker_lcores_; }
  // A CPU that a worker shares with another worker or with the control thread, if there is one.
  std::optional<unsigned> shared_processor() const;
  static std::string version();

 private:
  struct LogStream {
    explicit LogStream(Eal& eal);
    LogStream(const LogStream&) = delete;
    LogStream& operator=(const LogStream&) = delete;
    ~LogStream();

    FILE* file;
  };

  void take_log(std::string_view text);

  std::vector<std::string> arguments_;
  Log log_;
  std::mutex error_mutex_;
  std::string first_error_;
  LogStream stream_{*this};
  std::vector<unsigned> worker_lcores_;
};

}  // namespace mldsnoop
