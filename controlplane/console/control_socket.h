// The appliance's end of the console socket.
#pragma once

#include "controlplane/console/console.h"
#include "controlplane/console/stream_server.h"

namespace mldsnoop {

Conversation console_conversation(Console& console);

// Owns the socket's path. A lock beside it, which dies with the process, tells a live socket from a stale one.
class ControlSocket {
 public:
  // Throws Failure if the path is in use. Nothing can connect yet.
  explicit ControlSocket(std::string path);
  ControlSocket(const ControlSocket&) = delete;
  ControlSocket& operator=(const ControlSocket&) = delete;
  ~ControlSocket();

  // Makes the socket appear, for this user alone.
  Descriptor open();

 private:
  std::string path_;
  Descriptor lock_;
  bool opened_ = false;
};

}  // namespace mldsnoop
