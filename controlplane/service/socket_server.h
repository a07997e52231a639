// Serves stream sockets from the control thread without ever blocking it.
#pragma once

#include <chrono>
#include <functional>
#include <list>
#include <map>
#include <string>

#include "common/descriptor.h"

namespace mldsnoop {

enum class NextStep : uint8_t {
  listen,   // until more input comes
  speak,    // again, as soon as the output has gone
  watch,    // again in a moment, for news
  hang_up,  // once the output has gone
};

// Consumes input and appends output, a bounded amount at a time. It is called only when earlier output has been sent.
using ConnectionHandler = std::function<NextStep(std::string& input, std::string& output)>;

class SocketServer {
 public:
  struct Greeting {
    ConnectionHandler conversation;
    bool is_guest = false;  // guests crowd out only each other
  };
  using Greet = std::function<Greeting(const Descriptor& connection)>;

  // For each service. Past it, the client that has been quiet for longest is dropped.
  static constexpr size_t kMaxClients = 128;

  // Replaces the service's listener. An empty descriptor ends the service.
  void serve(const std::string& service, Descriptor listener, Greet greet);
  void adopt(Descriptor connection, ConnectionHandler conversation);

  // Waits for up to `patience`, then takes turns for about a millisecond. Returns whether any client is still owed one.
  bool poll(std::chrono::microseconds patience);

 private:
  using Clock = std::chrono::steady_clock;

  struct Service {
    Descriptor listener;
    Greet greet;
  };

  struct Client {
    std::string service;
    Descriptor socket;
    ConnectionHandler conversation;
    Clock::time_point last_active = Clock::now();
    std::string input{};
    std::string output{};
    NextStep turn = NextStep::listen;
    bool input_ended = false;
    bool gone = false;

    bool is_owed_a_turn() const { return output.empty() && turn == NextStep::speak; }
  };

  void accept_client(const std::string& service_name, const Service& service);
  static void read_from(Client& client);
  static void write_to(Client& client);
  void take_turns();

  std::map<std::string, Service> services_;
  std::list<Client> clients_;
};

}  // namespace mldsnoop
