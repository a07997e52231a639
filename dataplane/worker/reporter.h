// A receive queue's side of its lane: tells the control plane what it must know, within the port's rate limits.
#pragma once

#include <bitset>

#include "common/wire/inspect.h"
#include "common/wire/loop_probe.h"
#include "dataplane/fabric.h"
#include "dataplane/worker/burst.h"

namespace mldsnoop {

struct Verdict {
  Counter outcome;
  PortSet egress{};
};

class Reporter {
 public:
  Reporter(Fabric& fabric, Lane& lane);

  void begin_burst(const SwitchPolicy& policy, uint64_t epoch);
  // Must come before the burst is transmitted, so that a Query is queued ahead of any answer to it.
  void end_burst();

  Verdict take_message(const Arrival& arrival, const wire::Inspection& found, const VlanPolicy& vlan);
  // The same, quickly, for as many of the first `frames` as are `reports` that `wire::usual_report` accepts. It sets
  // their egress, counts their outcomes too, and returns them.
  FrameSet take_usual_reports(Burst& burst, FrameSet frames, FrameSet reports);
  void note_invalid(const Arrival& arrival, Counter fault);
  void note_signal(const Arrival& arrival, const wire::Inspection& signal, const SegmentPolicy& segment);
  void note_igmp_while_off(const Arrival& arrival);
  void note_bpdu(Arrival arrival, bool is_tagged);
  void note_unwanted(const Arrival& arrival);
  void note_probe(const Arrival& arrival, const wire::LoopProbe& probe, bool is_ours);
  // For the frame that is this far over the limit in its epoch.
  void note_storm(const Arrival& arrival, uint64_t excess);
  // `known` is what the station table holds for the sender.
  void note_station(const Arrival& arrival, Station::Slots::Key key, uint64_t known);

 private:
  // What may still be done for one family in this epoch.
  struct Allowance {
    uint32_t queries;
    uint32_t reports;
    uint32_t solicitations;
    uint32_t invalid_samples;
    uint32_t samples;  // of other evidence
    std::bitset<kVlanIdCount> asked_vlans;
  };

  Verdict take_query(const Arrival& arrival, Bytes message, const VlanPolicy& vlan);
  Verdict take_report(const Dialect& dialect, const Arrival& arrival, EventKind kind, Bytes message,
                      const VlanPolicy& vlan);
  bool take_usual_report(const Dialect& dialect, Burst& burst, unsigned index);
  Verdict judge_query(const Dialect& dialect, VlanId id, const VlanPolicy& vlan, bool asks_everyone);
  Verdict judge_report(const Dialect& dialect, const VlanPolicy& vlan, bool proxy_may_absorb);
  template <class Header = Event>
  Header* stage(MessageRing& ring, const Arrival& arrival, const wire::IpPacket& packet, EventKind kind,
                Counter outcome, Bytes body) const;
  bool stage_note(MessageRing& ring, const Arrival& arrival, EventKind kind, Bytes body = {}, Counter outcome = {});
  void capture(const Arrival& arrival, Verdict verdict);

  Fabric& fabric_;
  Lane& lane_;
  PortCounters& counters_;
  MessageRing& captured_;
  const SwitchPolicy* policy_ = nullptr;
  uint64_t epoch_ = 0;
  ByFamily<Allowance> allowances_{};
  // Stations reported but not yet published, so that each is reported once and not once a frame.
  std::array<uint64_t, 256> reported_stations_{};
  std::array<uint64_t, 64> reported_probes_{};
};

}  // namespace mldsnoop
