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
    size_t longest_allowed;
    PortSet others;  // the VLAN's ports, but for ours
    GroupTable::Slots::View groups;
  };

  // These return the index of the first frame that they did not take.
  unsigned classify_stretch(Burst& burst, unsigned first);
  unsigned try_run(Burst& burst, unsigned first, const Context& context);
  template <size_t HeaderSize>
  unsigned take_data_run(Burst& burst, unsigned first, const Context& context);
  template <size_t HeaderSize>
  unsigned take_report_run(Burst& burst, unsigned first, const Context& context);
  template <size_t HeaderSize, class Take>
  unsigned take_run(Burst& burst, unsigned first, const Context& context, Take take);

  void take_other(Burst& burst, unsigned index, const Context& context);
  Verdict judge(const Arrival& arrival, const Context& context);
  Verdict judge_ipv6(const Arrival& arrival, const Context& context);
  Verdict judge_by_mac(const Arrival& arrival, const Context& context);
  void learn_sender(const Arrival& arrival);
  static Lookup start_lookup(const uint8_t* packet, unsigned index, VlanId vlan,
                             const GroupTable::Slots::View& groups) {
    auto* home = groups.home(GroupTable::key(vlan, load<Ipv6Address>(packet + wire::kDestinationOffset)));
    prefetch(home);
    prefetch(home + 1);
    return {packet, home, index};
  }
  void resolve_lookups(Burst& burst, const Context& context);

  const Tables& tables_;
  const Lane& lane_;
  PortCounters& counters_;
  Reporter reporter_;
  const SwitchPolicy* policy_ = nullptr;
  const Station::Slots::View* stations_ = nullptr;
  uint64_t seen_here_now_ = 0;  // the station table's value for a sender that needs no report
  uint64_t last_sender_ = 0;
  std::array<Lookup, kBurst> lookups_{};
  size_t lookup_count_ = 0;
};

}  // namespace mldsnoop
