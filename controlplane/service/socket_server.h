// Accepts and serves the connections of the control socket, without ever blocking. The daemon polls it on the control
// thread, and a ConnectionHandler speaks the protocol.
#pragma once

#include <chrono>
#include <functional>
#include <list>
#include <map>
#include <string>

#include "common/descriptor.h"

namespace mldsnoop {

// What a ConnectionHandler wants the server to do next with its connection.
enum class NextStep : uint8_t {
  read,         // call the handler again when more input has come
  write,        // call it again as soon as the output has been sent
  check_later,  // call it again in a moment, as it may then have output
  close,        // close the connection once the output has been sent
};

// Consumes input and appends output, a bounded amount at a time. It is called only when earlier output has been sent.
using ConnectionHandler = std::function<NextStep(std::string& input, std::string& output)>;

class SocketServer {
 public:
  struct Accepted {
    ConnectionHandler handler;
    bool is_guest = false;  // guests crowd out only each other
  };
  using OnAccept = std::function<Accepted(const Descriptor& connection)>;

  // The most clients of one service. Past it, the client that has been quiet for longest is dropped.
  static constexpr size_t kMaxClients = 128;

  // Replaces the service's listener. An empty descriptor ends the service.
  void serve(const std::string& service, Descriptor listener, OnAccept on_accept);
  void adopt(Descriptor connection, ConnectionHandler handler);

  // Waits for input for up to `timeout`, then serves the clients in turn for about a millisecond. Returns whether any
  // still has output to produce.
  bool poll(std::chrono::microseconds timeout);

 private:
  using Clock = std::chrono::steady_clock;

  struct Service {
    Descriptor listener;
    OnAccept on_accept;
  };

  struct Client {
    std::string service;
    Descriptor socket;
    ConnectionHandler handler;
    Clock::time_point last_active = Clock::now();
    std::string input{};
    std::string output{};
    NextStep next_step = NextStep::read;
    bool input_ended = false;
    bool gone = false;

    bool has_more_to_write() const { return output.empty() && next_step == NextStep::write; }
  };

  void accept_client(const std::string& service_name, const Service& service);
  static void read_from(Client& client);
  static void write_to(Client& client);
  void serve_clients();

  std::map<std::string, Service> services_;
  std::list<Client> clients_;
};

}  // namespace mldsnoop
