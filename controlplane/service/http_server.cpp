#include "controlplane/service/http_server.h"

#include <fmt/core.h>
#include <microhttpd.h>
#include <netdb.h>
#include <sys/socket.h>

#include "common/descriptor.h"
#include "common/errors.h"
#include "common/text.h"

namespace mldsnoop {
namespace {

// Past this many connections the oldest is dropped, so that idle ones cannot keep others out.
constexpr unsigned kMostConnections = 128;
constexpr unsigned kIdleSeconds = 30;

Descriptor listen_on(std::string_view setting, const Endpoint& endpoint) {
  addrinfo hints{};
  hints.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV;
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (getaddrinfo(endpoint.address.c_str(), std::to_string(endpoint.port).c_str(), &hints, &found) != 0) {
    throw Failure(fmt::format("{}: {} is not an address", setting, endpoint.text()));
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(found, freeaddrinfo);
  Descriptor listener(socket(found->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const int on = 1;
  setsockopt(listener.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  if (bind(listener.get(), found->ai_addr, found->ai_addrlen) != 0 || ::listen(listener.get(), SOMAXCONN) != 0) {
    throw Failure(fmt::format("{}: cannot listen on {}: {}; choose another address or port", setting, endpoint.text(),
                              error_text()));
  }
  return listener;
}

// The text is not copied: `owner` keeps it until it has been sent.
bool respond(MHD_Connection* connection, unsigned status, Format format, std::string_view text,
             std::shared_ptr<const void> owner = {}) {
  using Owner = std::shared_ptr<const void>;
  auto kept = std::make_unique<Owner>(std::move(owner));
  MHD_Response* response = MHD_create_response_from_buffer_with_free_callback_cls(
      text.size(), const_cast<char*>(text.data()), [](void* held) { delete static_cast<Owner*>(held); }, kept.get());
  if (response == nullptr) return false;
  static_cast<void>(kept.release());
  MHD_add_response_header(
      response, "Content-Type",
      format == Format::html ? "text/html; charset=utf-8" : "text/plain; version=0.0.4; charset=utf-8");
  MHD_add_response_header(response, "Cache-Control", "no-store");
  MHD_add_response_header(response, "X-Content-Type-Options", "nosniff");
  MHD_add_response_header(response, "Connection", "close");
  if (status == MHD_HTTP_METHOD_NOT_ALLOWED) MHD_add_response_header(response, "Allow", "GET, HEAD");
  const bool is_queued = MHD_queue_response(connection, status, response) == MHD_YES;
  MHD_destroy_response(response);
  return is_queued;
}

}  // namespace

struct HttpCallbacks {
  static MHD_Result on_request(void* server, MHD_Connection* connection, const char* path, const char* method,
                               const char* /*version*/, const char* /*upload*/, size_t* /*upload_size*/,
                               void** /*state*/) {
    return static_cast<HttpServer*>(server)->answer(connection, method, path) ? MHD_YES : MHD_NO;
  }

  static void on_connection(void* owner, MHD_Connection* connection, void** /*state*/,
                            MHD_ConnectionNotificationCode what) {
    HttpServer& server = *static_cast<HttpServer*>(owner);
    if (what == MHD_CONNECTION_NOTIFY_CLOSED) {
      server.connections_.remove(connection);
      server.rendered_.erase(connection);
      return;
    }
    server.connections_.push_back(connection);
    if (server.connections_.size() <= kMostConnections) return;
    shutdown(MHD_get_connection_info(server.connections_.front(), MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd,
             SHUT_RDWR);
    server.connections_.pop_front();
  }
};

HttpServer::HttpServer(std::string_view setting, const Endpoint& endpoint) : tcp_port_(endpoint.port) {
  Descriptor listener = listen_on(setting, endpoint);
  listener_ = listener.get();
  daemon_ = MHD_start_daemon(MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME, 0, nullptr, nullptr, HttpCallbacks::on_request,
                             this, MHD_OPTION_LISTEN_SOCKET, listener.get(), MHD_OPTION_CONNECTION_LIMIT,
                             2 * kMostConnections, MHD_OPTION_CONNECTION_TIMEOUT, kIdleSeconds,
                             MHD_OPTION_NOTIFY_CONNECTION, HttpCallbacks::on_connection, this, MHD_OPTION_END);
  if (daemon_ == nullptr) throw Failure(fmt::format("{}: cannot start serving HTTP: {}", setting, error_text()));
  listener.release();
}

HttpServer::~HttpServer() {
  for (const Rendering& rendering : renderings_) {
    for (MHD_Connection* connection : rendering.waiting) MHD_resume_connection(connection);
  }
  MHD_stop_daemon(daemon_);
}

void HttpServer::set_listening(bool listens) const {
  listens ? ::listen(listener_, SOMAXCONN) : shutdown(listener_, SHUT_RD);
}

// Handles a request. libmicrohttpd calls it a second time when a connection that waited for its page is resumed.
bool HttpServer::answer(MHD_Connection* connection, std::string_view method, std::string_view path) {
  if (const auto done = rendered_.extract(connection))
    return respond(connection, MHD_HTTP_OK, done.mapped()->page.format, done.mapped()->text, done.mapped());
  if (method != "GET" && method != "HEAD")
    return respond(connection, MHD_HTTP_METHOD_NOT_ALLOWED, Format::text, "Only GET and HEAD are served.\n");
  const auto page = pages_.find(path);
  if (page == pages_.end()) {
    std::vector<std::string> paths;
    for (const auto& each : pages_) paths.push_back(each.first);
    const auto text = std::make_shared<std::string>(
        fmt::format("Only {} {} served.\n", join(paths, " and "), paths.size() == 1 ? "is" : "are"));
    return respond(connection, MHD_HTTP_NOT_FOUND, Format::text, *text, text);
  }
  auto rendering = std::find_if(renderings_.begin(), renderings_.end(),
                                [&](const Rendering& each) { return each.path == path && !each.reply; });
  if (rendering == renderings_.end()) rendering = renderings_.insert(rendering, {page->first, page->second});
  rendering->waiting.push_back(connection);
  MHD_suspend_connection(connection);
  return true;
}

void HttpServer::render_a_piece() {
  Rendering& rendering = renderings_.front();
  if (!rendering.reply) rendering.reply = rendering.page.render();
  if (rendering.reply(rendering.page.format, rendering.text) != Progress::done) return;
  rendering.reply = {};
  const auto done = std::make_shared<const Rendering>(std::move(rendering));
  renderings_.pop_front();
  for (MHD_Connection* connection : done->waiting) {
    rendered_[connection] = done;
    MHD_resume_connection(connection);
  }
}

bool HttpServer::poll() {
  if (!renderings_.empty()) render_a_piece();
  MHD_run(daemon_);
  return !renderings_.empty();
}

}  // namespace mldsnoop
