// The path from one receive queue to the control thread: copies MLD, IGMP, routers' signals and new MAC addresses into
// the queue's rings as events. It also decides where each Query and Report is passed on, within the port's rate limits.
// Classifier and Inspector call it, on the worker's thread.
#pragma once

#include <bitset>

#include "common/wire/inspect.h"
#include "common/wire/loop_probe.h"
#include "dataplane/dataplane.h"
#include "dataplane/worker/burst.h"

namespace mldsnoop {

class PuntPath {
 public:
  PuntPath(Dataplane& dataplane, RxQueue& rx_queue);

  void begin_burst(const SwitchPolicy& policy, uint64_t epoch);
  // Commits the burst's events. It must come before the burst is transmitted, so that a Query reaches the control
  // thread ahead of any answer to it.
  void end_burst();

  // Punts a valid MLD or IGMP message, and returns where its frame goes.
  Verdict take_message(const RxFrame& rx, const wire::Inspection& found, const VlanPolicy& vlan);
  // The fast path of `take_message`. It takes frames from the start of `frames` for as long as they are in `reports`
  // and `wire::usual_report` accepts them. It sets their egress ports, counts their outcomes, and returns them.
  FrameSet take_usual_reports(Burst& burst, FrameSet frames, FrameSet reports);
  // Each of these tells the control thread of something in a frame. Those that a sender could repeat without end are
  // sampled.
  void note_invalid(const RxFrame& rx, PacketFault fault);
  void note_signal(const RxFrame& rx, const wire::Inspection& signal, const SegmentPolicy& segment);
  void note_igmp_while_off(const RxFrame& rx);
  void note_bpdu(RxFrame rx, bool is_tagged);
  void note_unwanted(const RxFrame& rx);
  void note_refused_sender(const RxFrame& rx);
  void note_probe(const RxFrame& rx, const wire::LoopProbe& probe, bool is_ours);
  // Samples a frame that is `excess` frames over storm-limit in this epoch.
  void note_storm(const RxFrame& rx, uint64_t excess);
  // `known` is what the station table holds for the sender.
  void note_station(const RxFrame& rx, Station::Slots::Key key, uint64_t known);

 private:
  // How many more messages of one family may be passed on or sampled in this epoch.
  struct Allowance {
    uint32_t queries;
    uint32_t reports;
    uint32_t solicitations;
    uint32_t invalid_samples;
    uint32_t samples;  // of unwanted data, and of IGMP while it is off
    uint32_t refused_samples;
    std::bitset<kVlanIdCount> asked_vlans;
  };

  Verdict take_query(const RxFrame& rx, Bytes message, const VlanPolicy& vlan);
  Verdict take_report(const ProtocolTraits& protocol, const RxFrame& rx, EventKind kind, Bytes message,
                      const VlanPolicy& vlan);
  bool take_usual_report(const ProtocolTraits& protocol, Burst& burst, unsigned index);
  Verdict decide_query(const ProtocolTraits& protocol, VlanId id, const VlanPolicy& vlan, bool asks_everyone);
  Verdict decide_report(const ProtocolTraits& protocol, const VlanPolicy& vlan, bool proxy_may_absorb);
  template <class Header = Event>
  Header* stage(MessageRing& ring, const RxFrame& rx, const wire::IpPacket& packet, EventKind kind,
                Disposition disposition, Bytes body) const;
  bool stage_note(MessageRing& ring, const RxFrame& rx, EventKind kind, Bytes body = {});
  void capture(const RxFrame& rx, Verdict verdict);

  Dataplane& dataplane_;
  RxQueue& rx_queue_;
  PortCounters& counters_;
  MessageRing& captured_;
  const SwitchPolicy* policy_ = nullptr;
  PortSet closed_;  // the ingress port, and those that are isolated from it
  uint64_t epoch_ = 0;
  ByFamily<Allowance> allowances_{};
  // Stations reported but not yet published, so that each is reported once and not once a frame.
  std::array<uint64_t, 256> reported_stations_{};
  std::array<uint64_t, 64> reported_probes_{};
};

}  // namespace mldsnoop
