// The operator's end of the console socket.
#pragma once

#include <functional>
#include <vector>

#include "common/descriptor.h"
#include "controlplane/console/grammar.h"

namespace mldsnoop {

class Client {
 public:
  // Waits until the socket can be read. Returns false to cancel the command instead.
  using Wait = std::function<bool(int socket)>;

  Client(Descriptor connection, bool json);

  // Prints the answer and returns the command's exit status. Throws Failure if the appliance has gone.
  int run(std::string_view line, const Wait& wait = {});
  // Runs a file's commands until one fails, and then names its line on standard error. Returns that command's status.
  int run_file(const std::string& path);
  std::vector<Suggestion> complete(std::string_view line);

  bool session_ended() const { return ended_; }
  int socket() const { return connection_.get(); }

 private:
  using Take = std::function<void(char kind, std::string_view text)>;

  void send_request(char kind, std::string_view text) const;
  int receive_answer(const Take& take, const Wait& wait);
  void receive_more(const Wait& wait);

  Descriptor connection_;
  bool json_;
  std::string received_;
  bool cancelled_ = false;
  bool ended_ = false;
};

bool is_blank_command(std::string_view line);

}  // namespace mldsnoop
