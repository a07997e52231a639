// Makes the address of a Unix socket, and connects to one. mldctl and the daemon's ControlSocket call it; it keeps no
// state, so any thread may.
#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include "common/descriptor.h"
#include "common/errors.h"

namespace mldsnoop {

inline sockaddr_un unix_address(const std::string& path) {
  sockaddr_un address{AF_UNIX, {}};
  if (path.empty() || path.size() >= sizeof address.sun_path) {
    throw UsageError("the socket's path must be 1 to " + std::to_string(sizeof address.sun_path - 1) + " bytes long");
  }
  path.copy(address.sun_path, path.size());
  return address;
}

// On failure the descriptor is empty, and errno tells why.
inline Descriptor connect_to(const std::string& path, int flags = 0) {
  const sockaddr_un address = unix_address(path);
  Descriptor connection(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0));
  if (connect(connection.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) return {};
  return connection;
}

}  // namespace mldsnoop
