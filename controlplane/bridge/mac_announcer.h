// Teaches the switches behind a bond where our hosts are, after the bond has moved to another neighbour. Until then
// they send a quiet host's unicast to the old member. The bridge calls it, on the control thread.
#pragma once

#include <array>

#include "controlplane/bridge/mac_table.h"
#include "controlplane/bridge/vlans.h"

namespace mldsnoop {

class MacAnnouncer {
 public:
  // 16,000 frames a second on each bond, so a full table takes about four seconds.
  static constexpr unsigned kFramesPerStep = 16;
  static constexpr Duration kStepInterval = 1ms;
  // A link that has just come up may lose the first round.
  static constexpr unsigned kRounds = 2;
  static constexpr Duration kRoundGap = 1s;

  MacAnnouncer(const MacTable& macs, Vlans& vlans, const std::vector<PortSettings>& ports)
      : macs_(macs), vlans_(vlans), ports_(ports) {}

  // Announces on `port` the addresses that were learned on the other ports of its VLANs, until it goes down.
  void start(PortId port, Time now);
  // One bounded step for each port that is due.
  void advance(Time now);
  Time next_deadline() const;

 private:
  struct Progress {
    size_t next_index = 0;  // in the MAC table
    unsigned rounds_done = 0;
    Time due{};
  };

  void step(PortId port, Time now);

  const MacTable& macs_;
  Vlans& vlans_;
  const std::vector<PortSettings>& ports_;
  PortSet announcing_;
  std::array<Progress, kMaxPorts> progress_{};
};

}  // namespace mldsnoop
