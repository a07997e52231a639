// Runs command lines against an engine: the same for the terminal, the socket and mldreplay's --at.
#pragma once

#include "controlplane/console/grammar.h"
#include "controlplane/console/host.h"
#include "controlplane/console/live_capture.h"
#include "controlplane/console/reply.h"

namespace mldsnoop {

// What `show port stats` and `show workers` last saw, to give rates since then.
struct Readings {
  struct Port {
    Counts cleared;
    Counts last;
    Time last_read{};
  };
  struct Worker {
    uint64_t cycles = 0;
    uint64_t busy_cycles = 0;
    uint64_t packets = 0;
  };

  std::vector<Port> ports;
  std::vector<Worker> workers;
};

// One operator's conversation.
struct Session {
  std::string directory;  // for relative file names; empty for the program's own
  bool ended = false;
  bool is_viewer = false;  // may look, but not change anything
  std::optional<Readings> readings{};
};

class Console {
 public:
  struct Outcome {
    Reply reply;
    int status = 0;  // as a program's exit status
  };

  Console(Engine& running, Host& program);

  // A failure's reply is {"error": ...}, or "error: ..." in text.
  Outcome execute(std::string_view line, Session& session);
  std::vector<Suggestion> complete(std::string_view line) const;
  const Grammar& grammar() const { return grammar_; }

  // Whole or not at all. These throw UsageError or Failure.
  void apply(Config config);
  void reload(const std::optional<std::string>& file);

  // Since the start, for monitoring, and since they were last cleared, for people.
  Counts lifetime_counts(PortId port) const;
  Counts counts(PortId port) const;

  Engine& engine;
  Host& host;
  Readings readings;
  LiveCapture capture;

 private:
  std::vector<Suggestion> suggest(const std::string& placeholder, const Arguments& arguments,
                                  const std::string& typed) const;

  Grammar grammar_;
};

}  // namespace mldsnoop
