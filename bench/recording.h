// A capture held in memory, with an ingress port for each frame, and the ports by which each frame must and may leave
// when it is played in a loop. mldbench builds both before a run; during the run they are only read.
#pragma once

#include <map>

#include "controlplane/config/config_file.h"

namespace mldsnoop {

class Recording {
 public:
  static constexpr unsigned kMostSenderPorts = 8;
  static constexpr size_t kLongestFrame = 9018;

  struct Frame {
    uint32_t offset;
    uint16_t size;
    PortId port;
  };

  // Senders take the ports in turn, unless one is given. Throws Failure past 4 GiB.
  void add(Bytes frame, std::optional<PortId> given_port = std::nullopt);

  Bytes bytes(const Frame& frame) const { return {&bytes_[frame.offset], frame.size}; }
  // The MLD and IGMP that come before any other frame are played once, to set the table up; unless there is nothing
  // else.
  std::span<const Frame> prologue() const { return std::span(frames_).first(first_other_.value_or(0)); }
  std::span<const Frame> loop() const { return std::span(frames_).subspan(first_other_.value_or(0)); }
  uint64_t skipped() const { return skipped_; }

  // The number of ports with senders. Two more follow that send nothing of the recording; they reveal flooding and
  // carry the latency probes.
  PortId sender_ports() const { return sender_ports_; }
  // Settings under which the recording settles with the clock stopped, and then the given ones.
  Config config(const std::vector<std::string>& assignments) const;

 private:
  Buffer bytes_;
  std::vector<Frame> frames_;
  std::map<MacAddress, PortId> ports_;
  std::optional<size_t> first_other_;
  PortId sender_ports_ = 0;
  VlanSet vlans_;
  uint64_t skipped_ = 0;
};

// Benchmarks stop the protocol's clock here, when pruning has begun.
Time benchmark_time(const Settings& settings);

// The correct egress of each frame of a recording's loop, from a reference run.
struct Expectation {
  struct Egress {
    PortSet must;
    PortSet may;
    bool operator==(const Egress&) const = default;
  };

  // Plays the recording one frame at a time on one thread. A port whose verdict changes during a pass may go either
  // way.
  static Expectation of(const Recording& recording, const Config& config);

  std::vector<Egress> kinds;
  std::vector<uint32_t> kind_of_frame;  // for the loop
  uint64_t copies_required = 0;         // in one pass
  uint64_t valid_messages = 0;
  uint64_t invalid_messages = 0;
};

}  // namespace mldsnoop
