// The two invariants, with the bounds of "Recovery" in docs/behaviour.md.
#pragma once

#include "tests/simulation/site.h"

namespace mldsnoop::simulation {

class Judge {
 public:
  // What a fault may keep from a listener, for a while.
  struct Excuse {
    Time until;
    const Link* link = nullptr;       // only paths over this link
    const Node* node = nullptr;       // only paths that hold this node
    bool unasked_only = false;        // only listeners whose querier is late
    bool foreign_only = false;        // only paths that hold a router or a foreign switch
    bool older_only = false;          // only listeners that others can silence
    bool never_flooded_only = false;  // only listeners whose port has flooding = off
    std::optional<Family> family{};
  };

  explicit Judge(Site& site) : site_(site), network_(site.network) {}

  Duration join_bound() const { return network_.longest_timers.robustness * 1s; }
  Duration short_bound() const { return 2 * network_.longest_timers.query_response_interval + join_bound(); }
  Duration long_bound() const { return network_.longest_timers.listening_interval() + short_bound(); }
  Duration quiet_bound() const { return 3 * network_.longest_timers.listening_interval(); }

  void excuse(const Excuse& excuse) { excuses_.push_back(excuse); }
  void note_loss() { last_loss_ = network_.now(); }

  Time last_loss() const { return last_loss_; }

  // These send a frame of each stream. A broken invariant sets `verdict`.
  void check_deliveries();
  void check_silences();
  // Has every host leave, and checks the peer ports 5 s later.
  void check_leaves();

  std::string verdict;
  unsigned deliveries = 0;
  unsigned excused = 0;
  unsigned silences = 0;
  unsigned leaves_checked = 0;

 private:
  using Path = std::vector<const Node*>;

  struct Stream {
    Host& sender;
    unsigned group;
    unsigned source;

    bool is_wanted_by(const Host& host) const { return host.shares_segment(sender) && host.wants(group, source); }
    std::string text() const { return group_address(sender.family, group).text() + " from " + sender.name; }
  };

  std::vector<Stream> streams() const;
  void probe(const Stream& stream);
  bool is_excused(const Host& host, const Stream& stream) const;
  static bool is_peer(const Node& from, const End& to);
  void check_crossings(bool peers_only);
  static bool has_reason_to_send(const Node& from, const End& to, const Stream& stream);

  Site& site_;
  Network& network_;
  std::vector<Excuse> excuses_;
  Time last_loss_{};
};

}  // namespace mldsnoop::simulation
