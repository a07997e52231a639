// The Unix socket of a vhost port: listening with the right group and mode, or connecting, and why that fails.
// A device's VhostRelay calls these, on the supervisor's thread and on its own.
#pragma once

#include "common/descriptor.h"
#include "dataplane/device/device_spec.h"

namespace mldsnoop {

// All the sockets that these return are non-blocking. They throw Failure, with the cure.

// Listens for the guest of a vhost: port. The caller removes the socket's file.
Descriptor listen_for_guest(const DeviceSpec& spec);

// Connects to the guest of a vhost-client: port.
Descriptor connect_to_guest(const std::string& path);

// A listening socket with no name in the file system, so that only this process can reach it and none is left behind.
class PrivateListener {
 public:
  explicit PrivateListener(const DeviceSpec& spec);

  int get() const { return socket_.get(); }
  std::string path() const { return "/proc/self/fd/" + std::to_string(file_.get()); }

 private:
  Descriptor socket_;
  Descriptor file_;
};

}  // namespace mldsnoop
