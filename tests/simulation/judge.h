// The two invariants, with the bounds of "Recovery" in docs/behaviour.md.
#pragma once

#include "tests/simulation/site.h"

namespace mldsnoop::simulation {

class Judge {
 public:
  // What a fault may keep from a listener, for a while.
  struct Excuse {
    Time until;
    const Link* link = nullptr;  // only paths over this link
    const Node* node = nullptr;  // only paths that hold this node
    bool unasked_only = false;   // only listeners whose querier is late
    bool foreign_only = false;   // only paths that hold a router or a foreign switch
  };

  explicit Judge(Site& site) : site_(site), network_(site.network) {}

  Duration join_bound() const { return network_.timers.robustness * 1s; }
  Duration short_bound() const { return 2 * network_.timers.query_response_interval + join_bound(); }
  Duration long_bound() const { return network_.timers.listening_interval() + short_bound(); }
  Duration quiet_bound() const { return 3 * network_.timers.listening_interval(); }

  void excuse(const Excuse& excuse) { excuses_.push_back(excuse); }
  void note_loss() { last_loss_ = network_.now(); }

  Time last_loss() const { return last_loss_; }

  // These send a frame of each stream. A broken invariant sets `verdict`.
  void check_deliveries();
  void check_silences();

  std::string verdict;
  unsigned deliveries = 0;
  unsigned excused = 0;
  unsigned silences = 0;

 private:
  using Path = std::vector<const Node*>;

  void probe(unsigned group, unsigned source);
  bool is_excused(const Host& host, unsigned group, unsigned source) const;
  bool has_reason_to_send(const Node& from, const End& to, unsigned group, unsigned source) const;

  Site& site_;
  Network& network_;
  std::vector<Excuse> excuses_;
  Time last_loss_{};
};

}  // namespace mldsnoop::simulation
