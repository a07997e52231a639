// A receive queue's side of its lane: tells the control plane what it must know, within the port's rate limits.
#pragma once

#include <bitset>

#include "common/wire/inspect.h"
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

  Verdict take_message(const Arrival& arrival, const wire::Inspection& mld, const VlanPolicy& vlan);
  // The same, quickly, for as many of the first `frames` as are `reports` that `wire::usual_report` accepts. It sets
  // their egress, counts their outcomes too, and returns them.
  FrameSet take_usual_reports(Burst& burst, FrameSet frames, FrameSet reports);
  void note_invalid(const Arrival& arrival, Counter fault);
  void note_signal(const Arrival& arrival, const wire::Inspection& signal, const VlanPolicy& vlan);
  void note_bpdu(Arrival arrival, bool is_tagged);
  void note_unwanted(const Arrival& arrival);
  // `known` is what the station table holds for the sender.
  void note_station(const Arrival& arrival, Station::Slots::Key key, uint64_t known);

 private:
  // What may still be done in this epoch.
  struct Allowance {
    uint32_t queries;
    uint32_t reports;
    uint32_t solicitations;
    uint32_t invalid_samples;
    uint32_t unwanted_samples;
  };

  Verdict take_query(const Arrival& arrival, Bytes message, const VlanPolicy& vlan);
  Verdict take_report(const Arrival& arrival, const wire::Inspection& mld, const VlanPolicy& vlan);
  Verdict judge_query(VlanId id, const VlanPolicy& vlan, bool asks_everyone);
  Verdict judge_report(const VlanPolicy& vlan);
  void note_lost(bool is_query);
  template <class Header = Event>
  Header* stage(MessageRing& ring, const Arrival& arrival, EventKind kind, Counter outcome, Bytes body) const;
  bool stage_note(MessageRing& ring, const Arrival& arrival, EventKind kind, Bytes body = {}, Counter outcome = {});
  void capture(const Arrival& arrival, Verdict verdict);

  Fabric& fabric_;
  Lane& lane_;
  PortCounters& counters_;
  MessageRing& captured_;
  const SwitchPolicy* policy_ = nullptr;
  uint64_t epoch_ = 0;
  Allowance allowance_{};
  std::bitset<kVlanIdCount> asked_vlans_;  // in this epoch
  // Stations reported but not yet published, so that each is reported once and not once a frame.
  std::array<uint64_t, 256> reported_stations_{};
};

}  // namespace mldsnoop
