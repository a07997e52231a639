// Parses command lines, checks permission and runs them. The terminal, the control socket, the status page and
// mldreplay's --at all call it, on the control thread.
#pragma once

#include "controlplane/console/grammar.h"
#include "controlplane/console/live_capture.h"
#include "controlplane/console/reply.h"
#include "controlplane/engine/configurator.h"

namespace mldsnoop {

// The counters as `show port stats` and `show workers` last read them, to give rates since then, and as `clear
// counters` left them.
struct RateBaselines {
  struct Port {
    Counts cleared;
    QueueStats cleared_queues{};
    Counts last;
    Time last_read{};
    MembershipCounts::Tallies cleared_joins{};
  };
  struct Worker {
    uint64_t cycles = 0;
    uint64_t busy_cycles = 0;
    uint64_t packets = 0;
  };

  std::vector<Port> ports;
  std::vector<Worker> workers;
};

// The state of one operator's connection.
struct Session {
  std::string directory;  // for relative file names; empty for the program's own
  bool ended = false;
  bool is_viewer = false;  // may look, but not change anything
  std::optional<RateBaselines> baselines{};
  std::string user = "the console";
  bool owns_appliance = false;  // the daemon ends when this session does
  bool is_at_prompt = false;    // the operator is at a terminal, and can be asked to confirm
  bool has_confirmed = false;   // the operator has confirmed the next command
};

// Takes the configuration's warnings, and appends a line to `message` for each.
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

  // Configurator::apply and roll_back, for commands. A failure is thrown as UsageError or Failure, at once or by the
  // reply.
  Reply apply(Config config, std::string message, bool may_wait_for_devices = true);
  Reply roll_back();

  // Call it by `next_deadline`: it carries out a rollback that is due.
  void roll_back_if_due();
  Time next_deadline() const { return configurator.rollback_due(); }

  // A port's counters since it was attached, for monitoring; and since `clear counters`, for the show commands.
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
  std::string latest_user_;  // who last ran a command that changes something
  std::exception_ptr unrecorded_failure_;
};

}  // namespace mldsnoop
