// The appliance's end of the console socket.
#pragma once

#include "controlplane/console/console.h"
#include "controlplane/service/socket_server.h"

namespace mldsnoop {

ConnectionHandler console_handler(Console& console, Session session);
// Everyone but root and the appliance's own user is a viewer.
Session session_of(const Descriptor& connection);

// Owns the socket's path. A lock beside it, which dies with the process, tells a live socket from a stale one.
class ControlSocket {
 public:
  // Throws Failure if the path is in use. Nothing can connect yet.
  explicit ControlSocket(std::string path);
  ControlSocket(const ControlSocket&) = delete;
  ControlSocket& operator=(const ControlSocket&) = delete;
  ~ControlSocket();

  // Makes the socket appear, for this user and for the group if there is one of that name.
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
