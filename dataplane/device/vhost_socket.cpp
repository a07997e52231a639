#include "dataplane/device/vhost_socket.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <grp.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <cstdlib>
#include <filesystem>

#include "common/errors.h"

namespace mldsnoop {
namespace {

constexpr int kWaitingGuests = 8;

Descriptor unix_socket(int type = SOCK_STREAM) {
  return Descriptor(socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
}

// `call` is bind or connect.
template <class Call>
bool succeeds_at(const std::string& path, Call call, const Descriptor& socket) {
  sockaddr_un address{AF_UNIX, {}};
  path.copy(address.sun_path, sizeof address.sun_path - 1);
  return socket && call(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
}

// Removes a socket file that a killed program has left behind, since it would make bind fail.
void remove_stale_socket(const DeviceSpec& spec, const std::string& path) {
  std::error_code missing;
  if (!std::filesystem::exists(std::filesystem::symlink_status(path, missing))) return;
  if (!std::filesystem::is_socket(path, missing))
    throw Failure(spec.port_message(path + " exists and is not a socket; choose another path"));
  // Probe with a datagram socket: a live listener refuses it as the wrong type, and never sees a connection.
  if (succeeds_at(path, connect, unix_socket(SOCK_DGRAM)) || errno != ECONNREFUSED)
    throw Failure(spec.port_message("another program listens at " + path + "; use vhost-client: to connect to it"));
  unlink(path.c_str());
}

gid_t socket_group_id(const DeviceSpec& spec, const std::string& name) {
  group entry{};
  group* found = nullptr;
  std::vector<char> members(size_t{1} << 20);
  getgrnam_r(name.c_str(), &entry, members.data(), members.size(), &found);
  if (found == nullptr)
    throw Failure(spec.port_message("there is no group " + name + "; create it, or change socket-group"));
  return entry.gr_gid;
}

void set_socket_rights(const DeviceSpec& spec, const std::string& path) {
  const auto& group = spec.request.socket_group;
  if (group && lchown(path.c_str(), -1, socket_group_id(spec, *group)) != 0) {
    throw Failure(spec.port_message(fmt::format(
        "cannot give {} to the group {}: {}; that needs CAP_CHOWN, or membership of it", path, *group, error_text())));
  }
  if (!group && !spec.request.socket_mode) return;
  if (fchmodat(AT_FDCWD, path.c_str(), spec.request.socket_mode.value_or(0660), AT_SYMLINK_NOFOLLOW) != 0)
    throw Failure(spec.port_message(fmt::format("cannot set the mode of {}: {}", path, error_text())));
}

// Whether systemd's PrivateTmp or ProtectHome hides the path from this process.
bool is_hidden_from_service(const std::string& path) {
  if (secure_getenv("INVOCATION_ID") == nullptr) return false;
  for (const char* folder : {"/tmp/", "/var/tmp/", "/home/", "/root/", "/run/user/"}) {
    if (path.starts_with(folder)) return true;
  }
  return false;
}

std::string why_not_connected(const std::string& path, int error) {
  const char* hint = is_hidden_from_service(path) ? " (the service sees neither /tmp nor home folders; use /run)" : "";
  switch (error) {
    case ENOENT:
      return fmt::format("there is no socket {}; start the guest with server=on and that path{}", path, hint);
    case EACCES:
    case EPERM:
      return fmt::format(
          "no permission to connect to {}; that needs write permission on the socket and a way through its folders, "
          "or CAP_DAC_OVERRIDE{}",
          path, hint);
    case ECONNREFUSED:
      return fmt::format("the connection to {} is refused, since nothing listens there; start the guest", path);
    case EAGAIN: return fmt::format("the program at {} accepts no more connections; another switch may have it", path);
    default: return fmt::format("cannot connect to {}: {}", path, error_text(error));
  }
}

}  // namespace

Descriptor listen_for_guest(const DeviceSpec& spec) {
  const std::string path = spec.argument("iface").value_or("");
  remove_stale_socket(spec, path);
  Descriptor listener = unix_socket();
  if (!succeeds_at(path, bind, listener)) {
    const std::string reason = error_text();
    throw Failure(spec.port_message(fmt::format("cannot create a socket in {}: {}",
                                                std::filesystem::absolute(path).parent_path().string(), reason)));
  }
  try {
    // Nobody can connect before the rights are set.
    set_socket_rights(spec, path);
    if (listen(listener.get(), kWaitingGuests) != 0)
      throw Failure(spec.port_message(fmt::format("cannot listen at {}: {}", path, error_text())));
  } catch (const Failure&) {
    unlink(path.c_str());
    throw;
  }
  return listener;
}

Descriptor connect_to_guest(const std::string& path) {
  Descriptor connection = unix_socket();
  if (!succeeds_at(path, connect, connection)) throw Failure(why_not_connected(path, errno));
  return connection;
}

PrivateListener::PrivateListener(const DeviceSpec& spec) : socket_(unix_socket()) {
  for (const char* parent :
       std::initializer_list<const char*>{secure_getenv("RUNTIME_DIRECTORY"), "/tmp", "/dev/shm"}) {
    std::string folder = std::string(parent != nullptr ? parent : "") + "/vhost-XXXXXX";
    if (parent == nullptr || mkdtemp(folder.data()) == nullptr) continue;
    const std::string name = folder + "/s";
    if (name.size() < sizeof(sockaddr_un::sun_path) && succeeds_at(name, bind, socket_))
      file_ = Descriptor(open(name.c_str(), O_PATH | O_CLOEXEC));
    unlink(name.c_str());
    rmdir(folder.c_str());
    if (file_ && listen(socket_.get(), kWaitingGuests) == 0) return;
  }
  throw Failure(spec.port_message("cannot create a socket for the vhost driver; make /tmp writable"));
}

}  // namespace mldsnoop
