// DPDK's environment: its arguments, its log and its lifetime.
#pragma once

#include <cstdio>
#include <functional>
#include <mutex>

#include "dataplane/device/device_spec.h"

namespace mldsnoop {

class Eal {
 public:
  // Gets DPDK's log, from any thread.
  using Log = std::function<void(bool is_error, std::string_view line)>;

  Eal(std::vector<std::string> arguments, Log log);
  Eal(const Eal&) = delete;
  Eal& operator=(const Eal&) = delete;
  ~Eal();

  // The first error that DPDK logged since the last call, as " (DPDK: ...)", to end a message of ours with.
  std::string take_error();

  // The lcores other than the main one. With none, the control thread does a worker's job too.
  const std::vector<unsigned>& worker_lcores() const { return worker_lcores_; }
  // One that a worker must share with another, or with the control thread.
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
