// All the capture files of a replay, merged in order of time, with the port by which each frame arrives. Replay owns
// it, and each pass over the traffic calls `replay`, on mldreplay's only thread.
#pragma once

#include <deque>
#include <functional>
#include <set>

#include "controlplane/capture/capture_file.h"
#include "controlplane/config/config.h"

namespace mldsnoop {

class CaptureSet {
 public:
  struct Input {
    std::optional<std::string> port;  // without one, each of the capture's interfaces becomes a port
    std::optional<std::string> path;  // without one, the port is silent
  };

  using Visit = std::function<bool(PortId port, const CaptureFile::Frame& frame)>;
  // Called periodically with the number of frames read in this pass, and the total if that is known.
  using ShowProgress = std::function<void(uint64_t done, std::optional<uint64_t> total)>;

  // Reads the captures once, to learn their interfaces, VLANs and senders, and adds the ports to `config`.
  CaptureSet(const std::vector<Input>& inputs, bool split_by_mac, bool unwraps, Config& config,
             ShowProgress show_progress);

  // Stops early if `visit` returns false.
  void replay(const Visit& visit);

  std::optional<std::chrono::microseconds> first_time() const { return first_time_; }
  const VlanSet& vlans() const { return vlans_; }
  bool has_untagged_frames() const { return has_untagged_frames_; }
  const std::vector<std::string>& warnings() const { return warnings_; }
  // The subset of `warnings` that says which frames were not read.
  const std::vector<std::string>& omissions() const { return omissions_; }
  std::vector<std::string> file_names() const;

 private:
  struct Source {
    Source(const std::string& path, bool unwraps, std::function<void()> tick) : file(path, unwraps, std::move(tick)) {}

    CaptureFile file;
    std::vector<PortId> ports;  // by interface
  };

  void survey(CaptureFile& file);
  void assign_ports(Source& source, const Input& input, Config& config);
  PortId add_unique_port(const std::string& wanted, Config& config);
  void assign_senders(Config& config);

  bool split_by_mac_;
  ShowProgress show_progress_;
  std::deque<Source> sources_;
  std::set<std::string> taken_names_;
  // Whether each sender has sent MLD or IGMP.
  std::map<MacAddress, bool> senders_;
  std::map<MacAddress, PortId> sender_ports_;
  PortId other_senders_ = kNoPort;
  std::optional<std::chrono::microseconds> first_time_;
  VlanSet vlans_;
  bool has_untagged_frames_ = false;
  uint64_t frames_ = 0;
  std::optional<uint64_t> replayed_;  // frames of this pass; empty during the first, surveying pass
  std::vector<std::string> warnings_;
  std::vector<std::string> omissions_;
};

}  // namespace mldsnoop
