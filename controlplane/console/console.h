// Runs command lines against an engine: the same for the terminal, the socket and mldreplay's --at.
#pragma once

#include "controlplane/console/grammar.h"
#include "controlplane/console/live_capture.h"
#include "controlplane/console/reply.h"
#include "controlplane/engine/configurator.h"

namespace mldsnoop {

// What `show port stats` and `show workers` last saw, to give rates since then.
struct RateBaselines {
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
  std::optional<RateBaselines> baselines{};
  std::string user = "the console";
  bool owns_appliance = false;  // which ends with it
  bool is_at_prompt = false;    // of a terminal, where it can be asked to confirm
  bool has_confirmed = false;   // the next command
};

// Takes them from the configuration, and adds a line for each.
std::string with_warnings(std::string message, Config& config);

class Console {
 public:
  struct Outcome {
    Reply reply;
    int status = 0;          // as a program's exit status
    std::string question{};  // if there is one, the command has not run, and must be confirmed
  };

  Console(Engine& running, Platform& program);

  // A failure's reply is {"error": ...}, or "error: ..." in text.
  Outcome execute(std::string_view line, Session& session);
  std::vector<Suggestion> complete(std::string_view line) const;
  const Grammar& grammar() const { return grammar_; }

  // The next piece of a reply. If it fails now, the outcome becomes that failure.
  static Progress advance(Outcome& outcome, Format format, std::string& out);

  // The configurator's, as replies. Each throws UsageError or Failure, or its reply does.
  Reply apply(Config config, std::string message, bool may_wait_for_devices = true);
  Reply roll_back();

  // Call it by `next_deadline`: it carries out a rollback that is due.
  void roll_back_if_due();
  Time next_deadline() const { return configurator.rollback_due(); }

  // Since the port came, for monitoring, and since they were last cleared, for people.
  Counts lifetime_counts(PortId port) const { return mldsnoop::lifetime_counts(view, platform, port); }
  Counts counts(PortId port) const;

  Engine& engine;
  const SwitchView& view;
  Platform& platform;
  RateBaselines baselines;
  Configurator configurator;
  LiveCapture capture;
  // The bytes of the configuration file when it was last read or saved.
  std::optional<std::string> file_as_known;

 private:
  std::vector<Suggestion> suggest(const std::string& placeholder, const Arguments& arguments,
                                  const std::string& typed) const;

  Grammar::Match parse(std::string_view line) const;
  Outcome run(std::string_view line, Session& session);
  Reply reply_to_change(const std::function<void(const Configurator::Finish&)>& begin, std::string message);
  void record_failure();

  Grammar grammar_;
  std::string latest_user_;  // to change anything
  std::exception_ptr unrecorded_failure_;
};

}  // namespace mldsnoop
