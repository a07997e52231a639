#include "controlplane/service/control_socket.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <grp.h>
#include <pwd.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <filesystem>
#include <fstream>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/service/protocol.h"
#include "controlplane/service/unix_socket.h"

namespace mldsnoop {
namespace {

using namespace protocol;

std::string user_name(uid_t id) {
  const passwd* user = getpwuid(id);
  return user != nullptr ? printable(user->pw_name) : fmt::format("user {}", id);
}

class ConsoleConversation {
 public:
  ConsoleConversation(Console& console, Session session) : console_(&console), session_(std::move(session)) {}

  NextStep operator()(std::string& input, std::string& output) {
    if (running_.reply && input.starts_with(kCancel)) return finish(output);
    if (running_.reply) return continue_reply(output);
    const size_t end = input.find('\n');
    if (std::min(end, input.size()) > kLongestRequest)
      return refuse(fmt::format("a command is at most {} bytes long", kLongestRequest), output);
    if (end == std::string::npos) return NextStep::read;
    const std::string request = input.substr(0, end);
    input.erase(0, end + 1);
    if (request.size() < 2 || request[1] != ' ') return refuse("this socket is for mldctl", output);

    const std::string_view text = std::string_view(request).substr(2);
    format_ = request[0] == kRunForJson ? Format::json : Format::text;
    switch (request[0]) {
      case kRunForText:
      case kRunForJson:
        running_ = console_->execute(text, session_);
        put(kQuestion, running_.question, output);
        return running_.question.empty() ? continue_reply(output) : finish(output);
      case kAtPrompt: session_.is_at_prompt = true; return NextStep::write;
      case kConfirm: session_.has_confirmed = true; return NextStep::write;
      case kComplete: return complete(text, output);
      case kSetDirectory: session_.directory = text; return NextStep::write;
      case kCancel: return NextStep::write;
      default: return refuse("this socket is for mldctl", output);
    }
  }

 private:
  static void put(char kind, const std::string& text, std::string& output) {
    if (!text.empty()) output.append(fmt::format("{} {}\n", kind, text.size())).append(text);
  }

  NextStep finish(std::string& output) {
    output += fmt::format("{} {}\n", session_.ended ? kEndOfSession : kEnd, running_.status);
    running_ = {};
    return session_.ended ? NextStep::close : NextStep::write;
  }

  NextStep refuse(const std::string& why, std::string& output) {
    put(kErrorOutput, "error: " + why + "\n", output);
    session_.ended = true;
    running_.status = 2;
    return finish(output);
  }

  NextStep continue_reply(std::string& output) {
    std::string piece;
    const Progress progress = Console::advance(running_, format_, piece);
    put(running_.status != 0 && format_ == Format::text ? kErrorOutput : kOutput, piece, output);
    if (progress == Progress::done) return finish(output);
    return progress == Progress::more ? NextStep::write : NextStep::check_later;
  }

  NextStep complete(std::string_view line, std::string& output) {
    std::string lines;
    try {
      for (const Suggestion& each : console_->complete(line))
        lines += fmt::format("{}\t{}\n", printable(each.word), printable(each.help));
    } catch (const UsageError& error) {
      lines = fmt::format("<error>\t{}\n", printable(error.what()));
    }
    put(kOutput, lines, output);
    return finish(output);
  }

  Console* console_;
  Session session_;
  Console::Outcome running_;
  Format format_ = Format::text;
};

}  // namespace

ConnectionHandler console_handler(Console& console, Session session) {
  return ConsoleConversation(console, std::move(session));
}

Session session_of(const Descriptor& connection) {
  ucred peer{0, UINT32_MAX, UINT32_MAX};
  socklen_t size = sizeof peer;
  getsockopt(connection.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size);
  Session session{.directory = {}, .is_viewer = peer.uid != 0 && peer.uid != geteuid(), .user = user_name(peer.uid)};
  // The login UID tells who is behind sudo.
  uid_t login = UINT32_MAX;
  if (std::ifstream(fmt::format("/proc/{}/loginuid", peer.pid)) >> login && login != UINT32_MAX && login != peer.uid)
    session.user = user_name(login) + " as " + session.user;
  return session;
}

ControlSocket::ControlSocket(std::string path) : path_(std::move(path)) {
  unix_address(path_);
  std::error_code ignored;
  std::filesystem::create_directories(std::filesystem::path(path_).parent_path(), ignored);
  struct stat existing{};
  if (lstat(path_.c_str(), &existing) == 0 && !S_ISSOCK(existing.st_mode)) {
    throw Failure(printable(path_) + " exists and is not a socket; choose another path with --socket");
  }
  const std::string in_use = "the socket " + printable(path_) +
                             " is in use by a running program; stop it, or choose another path with --socket";
  if (connect_to(path_, SOCK_NONBLOCK) || errno == EAGAIN) throw Failure(in_use);
  lock_ = Descriptor(::open((path_ + ".lock").c_str(), O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600));
  if (!lock_)
    throw Failure(fmt::format("cannot create the socket {}: {}; choose another path with --socket", printable(path_),
                              error_text()));
  if (flock(lock_.get(), LOCK_EX | LOCK_NB) != 0) throw Failure(in_use);
  unlink(path_.c_str());
}

ControlSocket::~ControlSocket() {
  if (opened_) unlink(path_.c_str());
  unlink((path_ + ".lock").c_str());
}

bool ControlSocket::share(const std::string& path, const std::optional<std::string>& group_name) {
  const group* viewers = group_name ? getgrnam(group_name->c_str()) : nullptr;
  const bool is_shared = viewers != nullptr && lchown(path.c_str(), geteuid(), viewers->gr_gid) == 0;
  chmod(path.c_str(), is_shared ? 0660 : 0600);
  return is_shared;
}

Descriptor ControlSocket::open(const std::optional<std::string>& viewer_group) {
  // Listen under a temporary name first, if it fits, so that a client who sees the real path can always connect.
  const std::string staged = path_.size() + 1 < sizeof(sockaddr_un::sun_path) ? path_ + "~" : path_;
  const sockaddr_un address = unix_address(staged);
  struct stat existing{};
  if (lstat(staged.c_str(), &existing) == 0 && S_ISSOCK(existing.st_mode)) unlink(staged.c_str());
  Descriptor listener(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  // The file takes its mode from the socket, so it is never open to others.
  opened_ = fchmod(listener.get(), 0600) == 0 &&
            bind(listener.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0 &&
            ::listen(listener.get(), SOMAXCONN) == 0;
  is_shared_ = opened_ && share(staged, viewer_group);
  opened_ = opened_ && rename(staged.c_str(), path_.c_str()) == 0;
  if (!opened_)
    throw Failure(fmt::format("cannot create the socket {}: {}; choose another path with --socket", printable(path_),
                              error_text()));
  return listener;
}

}  // namespace mldsnoop
