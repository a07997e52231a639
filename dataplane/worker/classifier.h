// Decides where each frame of a burst goes.
#pragma once

#include "dataplane/worker/burst.h"
#include "dataplane/worker/reporter.h"

namespace mldsnoop {

class Classifier {
 public:
  Classifier(Fabric& fabric, Lane& lane);

  const Lane& lane() const { return lane_; }
  // Fills in everything but `frames` and `size`.
  void classify(Burst& burst, const SwitchPolicy& policy);

 private:
  // A frame whose group's slot is on its way into the cache.
  struct Lookup {
    const uint8_t* packet;
    GroupTable::Slots::Slot* home;
    unsigned index;
  };

  // The stretch being classified.
  struct Context {
    VlanId id;
    const VlanPolicy* vlan;
    size_t header_size;
    PortSet others;  // the VLAN's ports, but for ours
  };

  unsigned classify_stretch(Burst& burst, unsigned first);
  // Returns nothing for multicast data, which the group table decides.
  std::optional<Verdict> judge(const Arrival& arrival, const Context& context);
  std::optional<Verdict> judge_ipv6(const Arrival& arrival, const Context& context);
  Verdict judge_by_mac(const Arrival& arrival, const Context& context);
  void learn_sender(const Arrival& arrival);
  void resolve_lookups(Burst& burst, std::span<const Lookup> lookups, const GroupTable::Slots::View& groups,
                       const Context& context);

  const Tables& tables_;
  const Lane& lane_;
  PortCounters& counters_;
  Reporter reporter_;
  const SwitchPolicy* policy_ = nullptr;
  const Station::Slots::View* stations_ = nullptr;
  uint64_t seen_here_now_ = 0;  // the station table's value for a sender that needs no report
  uint64_t last_sender_ = 0;
};

}  // namespace mldsnoop
