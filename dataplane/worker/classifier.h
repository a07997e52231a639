// Decides the egress ports of each frame of a burst, and counts the outcomes and streams. It runs the parser and the
// fast look-up, and then the slow path for the frames that those leave. Each receive queue has one, which Worker::poll
// calls.
#pragma once

#include "dataplane/worker/fast_lookup.h"
#include "dataplane/worker/inspector.h"
#include "dataplane/worker/stages.h"
#include "dataplane/worker/subscriber_rules.h"

namespace mldsnoop {

class Classifier {
 public:
  Classifier(Dataplane& dataplane, RxQueue& rx_queue);
  Classifier(const Classifier&) = delete;
  Classifier& operator=(const Classifier&) = delete;

  // Parses the burst. Returns true if its look-ups now wait for memory, so that other work had better come first.
  bool prepare(Burst& burst, const SwitchPolicy& policy) const;
  // Sets the egress ports and classes of a prepared burst, and counts its frames in `streams` unless that is null.
  void classify(Burst& burst, const SwitchPolicy& policy, StreamTable* streams);

 private:
  // The slow path, for the frames that the fast look-up has not settled.
  void learn_senders(const Burst& burst, FrameSet frames, const LookupContext& context);
  void switch_unicast(Burst& burst, FrameSet frames, const LookupContext& context, const SwitchPolicy& policy);
  void look_up_groups(Burst& burst, FrameSet frames, const LookupContext& context) const;
  void find_spare_ports(Burst& burst, FrameSet frames) const;
  void add_newly_flooded(Burst& burst, FrameSet frames) const;
  void count_streams(Burst& burst, FrameSet admitted, FrameSet inspected, StreamTable& streams);
  void count_multicast(const Burst& burst, FrameSet frames);

  const Dataplane& dataplane_;
  const Tables& tables_;
  const RxQueue& rx_queue_;
  PortCounters& counters_;
  const StageFunctions stages_;
  PuntPath punt_;
  StormControl storms_;
  Inspector inspector_;
  SubscriberRules subscribers_;
};

}  // namespace mldsnoop
