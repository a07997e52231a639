// The daemon's end of the control socket: the socket file, who is connected, and the requests of protocol.h. The daemon
// hands these to the SocketServer, on the control thread.
#pragma once

#include "controlplane/console/console.h"
#include "controlplane/service/socket_server.h"

namespace mldsnoop {

ConnectionHandler console_handler(Console& console, Session session);
// The session for a new connection, by its peer's credentials. Everyone but root and the daemon's own user is a viewer.
Session session_of(const Descriptor& connection);

// Owns the socket's path. A lock beside it, which dies with the process, tells a live socket from a stale one.
class ControlSocket {
 public:
  // Throws Failure if the path is in use. Nothing can connect yet.
  explicit ControlSocket(std::string path);
  ControlSocket(const ControlSocket&) = delete;
  ControlSocket& operator=(const ControlSocket&) = delete;
  ~ControlSocket();

  // Creates the listening socket, open to this user and to the viewer group if that exists.
  Descriptor open(const std::optional<std::string>& viewer_group);
  void share_with(const std::optional<std::string>& viewer_group) { is_shared_ = share(path_, viewer_group); }
  bool is_shared() const { return is_shared_; }

 private:
  static bool share(const std::string& path, const std::optional<std::string>& group_name);

  std::string path_;
  Descriptor lock_;
  bool opened_ = false;
  bool is_shared_ = false;
};

}  // namespace mldsnoop
