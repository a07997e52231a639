// Shows one command's answer a screen at a time, and asks the operator to confirm dangerous commands. The prompt gives
// one to the Client, in mldctl or on the daemon's terminal thread.
#pragma once

#include "controlplane/service/client.h"
#include "controlplane/service/keyboard.h"

namespace mldsnoop {

class Pager final : public Client::Operator {
 public:
  // If `pauses` is set, the terminal must be in raw mode.
  Pager(Keyboard& keyboard, bool pauses) : keyboard_(keyboard), pauses_(pauses) {}

  bool wait() override { return keyboard_.wait_for_answer(); }
  bool show(std::string_view lines) override;
  bool agrees(std::string_view question) override;

 private:
  Keyboard& keyboard_;
  bool pauses_;
  size_t shown_ = 0;  // lines since the last pause
};

}  // namespace mldsnoop
