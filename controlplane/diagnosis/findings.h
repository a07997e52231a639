// What the parts of the diagnosis share.
#pragma once

#include "common/text.h"
#include "controlplane/diagnosis/diagnosis.h"

namespace mldsnoop {

struct DiagnosisInput {
  const SwitchView& view;
  const Platform& platform;
  DiagnosisMode mode;
};

class Findings {
 public:
  // How long the appliance goes on mentioning something that has stopped happening.
  static constexpr Duration kMemory = 10min;

  Findings(const DiagnosisInput& input, std::vector<Finding>& found)
      : view(input.view),
        platform(input.platform),
        now(view.now()),
        live(input.mode == DiagnosisMode::appliance),
        found_(found) {}

  void add(std::string_view kind, SegmentId segment, PortId port, std::string text) {
    add(kind, segment.vlan, port, std::move(text), segment.family);
  }
  void add(std::string_view kind, VlanId vlan, PortId port, std::string text, std::optional<Family> family = {},
           std::optional<IpAddress> group = {}, std::optional<IpAddress> source = {}) {
    found_.push_back({kind, vlan, port, std::move(text), family, group, source});
  }
  bool is_recent(Time time, Duration memory = kMemory) const { return !live || now - time <= memory; }

  const SwitchView& view;
  const Platform& platform;
  Time now;
  bool live;

 private:
  std::vector<Finding>& found_;
};

inline std::string times(uint64_t count) { return count == 1 ? "once" : std::to_string(count) + " times"; }

// Links, loops, storms and spanning tree.
void examine_ports(Findings& findings);

// What listeners wait for in vain, and what reaches them damaged.
FindingSource stream_diagnosis(const DiagnosisInput& input);

// The queriers and routers of one segment.
void examine_segment(const Segment& vlan, Findings& findings);

}  // namespace mldsnoop
