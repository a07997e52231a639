// The second promise as an invariant: while the wanted streams fit a link, none of them loses a frame on it, whatever
// is being flooded. It is checked on every link that leaves an appliance, by short bursts of paced streams at moments
// when some port is flooded.
//
// A stream is wanted on a link once a Report for it has crossed that link (see HeardReports::asked_since). It is also
// wanted if its listener is on the link itself, and the port dropped flooded frames kTimeToLearn ago: the appliance
// must have asked by then. These are excused:
//  - a link whose wanted streams do not fit. A router port's streams all count, as do those of a record that lingers;
//  - a port that may refuse a join or has no room for it (see records_every_join);
//  - a link that was cut, and an appliance that restarted or ran a command, during the burst;
//  - links that leave hubs and foreign switches, which have no queues and are never full here.
#pragma once

#include <bitset>

#include "tests/simulation/heard_reports.h"
#include "tests/simulation/judge.h"

namespace mldsnoop::simulation {

class FullLinks {
 public:
  // Without `tells_rate`, the appliances send as if their links were fast, and the invariant should break.
  FullLinks(Site& site, Judge& judge, bool tells_rate);

  // Sends a burst if this is a moment for one, which moves the clock. A broken invariant sets the judge's verdict.
  void check();

  // Wanted frames that crossed a link which was dropping others.
  unsigned protected_frames = 0;

 private:
  static constexpr size_t kMostFrames = 64;
  // The quick Query's response time, and half a second for the appliance to notice the drops.
  static constexpr Duration kTimeToLearn = 1500ms;

  using Frames = std::bitset<kMostFrames>;  // of one stream, by number
  using AppliancePort = std::pair<const Appliance*, PortId>;
  using Target = std::pair<AppliancePort, SegmentId>;

  // What one appliance did with one stream of the burst.
  struct Passage {
    Frames received;
    std::array<Time, kMostFrames> received_at{};
    std::array<Frames, kMaxPorts> crossed{};
    PortSet ingress;
    PortSet wanted_on;  // by the appliance's own tables, at any time
    PortSet flooded_on;
  };

  struct Stream {
    StreamId id;
    Host* sender;
    Duration gap;  // between its frames
    std::map<const Appliance*, Passage> passages{};
  };

  // When a port last dropped flooded frames of a segment, and who was on its link then.
  struct Overflow {
    Time time;
    std::vector<const Host*> hosts;
  };

  void observe(const Node& from, PortId port, const Packet& packet, Fate fate);
  void note_arrival(const Appliance& appliance, PortId port, Stream& stream, size_t number) const;
  std::vector<Target> flooded_ports() const;
  void choose_streams(const Target& target);
  void set_speed(std::optional<uint64_t> bits_per_second);
  void send_burst();
  void judge_link(const Appliance& appliance, PortId port);
  Time wanted_since(const Appliance& appliance, PortId port, const StreamId& stream) const;

  Site& site_;
  Network& network_;
  Judge& judge_;
  bool tells_rate_;
  HeardReports reports_;
  std::vector<Stream> streams_;  // empty between bursts
  std::map<AppliancePort, Time> cut_at_;
  Time last_cut_{};  // when any link last failed to carry a frame
  std::map<Target, Overflow> overflows_;
  unsigned bursts_left_;
  Time burst_began_{};
  Time next_burst_{};
  std::optional<Target> to_repeat_;
};

}  // namespace mldsnoop::simulation
