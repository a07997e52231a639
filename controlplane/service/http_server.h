// Serves a few read-only pages on one address, with libmicrohttpd. WebService polls it on the control thread, which it
// never blocks.
#pragma once

#include <list>
#include <memory>

#include "controlplane/config/settings.h"
#include "controlplane/console/reply.h"

struct MHD_Connection;
struct MHD_Daemon;

namespace mldsnoop {

class HttpServer {
 public:
  struct Page {
    Format format;  // text or html
    std::function<Reply()> render;
  };
  using Pages = std::map<std::string, Page, std::less<>>;  // by path

  // Throws Failure if it cannot listen; the message names `setting`.
  HttpServer(std::string_view setting, const Endpoint& endpoint);
  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;
  ~HttpServer();

  void serve(Pages pages) { pages_ = std::move(pages); }
  uint16_t tcp_port() const { return tcp_port_; }
  // Stops or resumes listening. While this server does not listen, another can take its TCP port on an overlapping
  // address. The socket stays bound, so resuming needs neither the address to exist nor any privilege.
  void set_listening(bool listens) const;
  // Does about a millisecond's work. Returns whether more is waiting.
  bool poll();

 private:
  friend struct HttpCallbacks;

  // One rendering answers everyone who asked for the page before it began.
  struct Rendering {
    std::string path;
    Page page;
    Reply reply{};
    std::string text{};
    std::vector<MHD_Connection*> waiting{};
  };

  bool answer(MHD_Connection* connection, std::string_view method, std::string_view path);
  void render_a_piece();

  Pages pages_;
  std::list<Rendering> renderings_;
  std::map<MHD_Connection*, std::shared_ptr<const Rendering>> rendered_;
  std::list<MHD_Connection*> connections_;  // the oldest first
  uint16_t tcp_port_;
  int listener_;  // libmicrohttpd closes it
  MHD_Daemon* daemon_;
};

}  // namespace mldsnoop
