// Relays vhost-user messages between a guest and DPDK, whose one thread for all guests would block on half a message or
// an unread reply. A Device owns it. It has a thread of its own, and frames do not go through it.
#pragma once

#include <chrono>
#include <mutex>
#include <thread>

#include "dataplane/device/vhost_message.h"
#include "dataplane/device/vhost_socket.h"

namespace mldsnoop {

class VhostRelay {
 public:
  // Throws Failure.
  explicit VhostRelay(const DeviceSpec& spec);
  VhostRelay(const VhostRelay&) = delete;
  VhostRelay& operator=(const VhostRelay&) = delete;
  ~VhostRelay();

  // The port's driver arguments, changed so that the driver connects to the relay.
  const std::string& driver_arguments() const { return driver_arguments_; }
  // Why there is no guest. Empty if there is one, or if none has tried to connect.
  std::string problem() const;

 private:
  using Clock = std::chrono::steady_clock;

  // One guest's connection, and the driver's that goes with it.
  struct Session {
    Descriptor guest;
    Descriptor driver;
    VhostMessage request;
    VhostMessage reply;
    Clock::time_point last_progress = Clock::now();
    bool has_asked_features = false;
    bool has_set_features = false;
  };

  void run();
  // Returns whether the relay is to go on.
  bool wait();
  void find_guest();
  // Returns whether the session is to go on.
  bool pass_messages();
  void hang_up();
  void set_problem(std::string text);

  std::string path_;
  PrivateListener for_driver_;
  std::string driver_arguments_;
  Descriptor stop_;
  Descriptor for_guest_;  // none for vhost-client:
  Session session_;
  Clock::time_point next_call_;
  bool offers_ufo_ = false;
  mutable std::mutex mutex_;
  std::string problem_;
  std::thread thread_;
};

}  // namespace mldsnoop
