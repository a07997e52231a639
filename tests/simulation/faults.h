// What goes wrong in a network. Each fault tells the judge what it may cost, and for how long.
#pragma once

#include "tests/simulation/judge.h"

namespace mldsnoop::simulation {

class Faults {
 public:
  Faults(Site& site, Judge& judge);

  void cause_one();
  // When the last of them has been mended.
  Time over_at() const { return over_at_; }
  // Undoes the settings that flood on purpose, and makes sure of a querier.
  void calm_down();

 private:
  void flap_link();
  void disturb_port();
  void restart_appliance();
  void stop_appliance();
  void kill_router();
  void move_host();
  void send_stray_queries();
  void announce_topology_change(Host& from);
  void run_command();
  void change_setting();
  void change_timers();
  void start_losing();

  Duration outage() { return network_.up_to(network_.percent(60) ? 3s : 100s); }
  // Keeps other faults off the link or node. Returns false if one has it.
  bool claim(const void* part, Time until);
  void show_link(const End& end, Time down, Time up);
  Duration recovery(bool noticed) const;
  void note_silence(Time until);
  void note_second_blow(Time until);
  void excuse_foreign_switch(Time until);
  void check_for_lone_query();
  void command(Appliance& appliance, const std::string& line);

  Site& site_;
  Network& network_;
  Judge& judge_;
  std::map<const void*, Time> claimed_;
  Time over_at_{};
  unsigned losses_left_ = 0;
  unsigned loss_chance_ = 0;
  Time may_lose_from_{};
  Time lossless_until_{};
  Time last_cut_{};
  Time silence_matters_until_{};
};

}  // namespace mldsnoop::simulation
