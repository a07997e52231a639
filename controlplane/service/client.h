// The client's end of the control socket: it sends commands and prints their answers. It blocks, so it runs in mldctl
// or on the daemon's terminal thread, and never on the control thread.
#pragma once

#include <functional>
#include <vector>

#include "common/descriptor.h"
#include "controlplane/console/grammar.h"

namespace mldsnoop {

class Client {
 public:
  // How the client deals with a person at a terminal: paging, Ctrl-C and confirmation.
  class Operator {
   public:
    virtual ~Operator() = default;
    // `wait` blocks until the socket can be read, and `show` prints. Each returns false to cancel the command.
    virtual bool wait() = 0;
    virtual bool show(std::string_view lines) = 0;
    virtual bool agrees(std::string_view question) = 0;
  };

  Client(Descriptor connection, bool json);

  // Prints the answer and returns the command's exit status. Throws Failure if the appliance has gone.
  int run(std::string_view line, Operator* person = nullptr);
  // From now on, a dangerous command asks the operator first.
  void announce_prompt() const;
  // Runs a file's commands until one fails, and then names its line on standard error. Returns that command's status.
  int run_file(const std::string& path);
  std::vector<Suggestion> complete(std::string_view line);

  bool session_ended() const { return ended_; }
  int socket() const { return connection_.get(); }

 private:
  using Take = std::function<void(char kind, std::string_view text)>;

  void send_request(char kind, std::string_view text) const;
  int receive_answer(const Take& take, Operator* person);
  void cancel();
  void receive_more(Operator* person);

  Descriptor connection_;
  bool json_;
  std::string received_;
  bool cancelled_ = false;
  bool ended_ = false;
};

bool is_blank_command(std::string_view line);

}  // namespace mldsnoop
