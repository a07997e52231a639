// What the source files of the diagnosis share: their input, and the list that they add findings to. It is private to
// this folder, and used on the control thread.
#pragma once

#include "common/text.h"
#include "controlplane/diagnosis/diagnosis.h"

namespace mldsnoop {

struct DiagnosisInput {
  const SwitchView& view;
  const Platform& platform;
  DiagnosisMode mode;
};

// Collects the findings of one step of the diagnosis, and gives the checks their input.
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

// Checks the ports for links that are down, loops, storms and spanning-tree topology changes.
void examine_ports(Findings& findings);

// Checks for streams that listeners want and do not get, or get damaged.
FindingSource stream_diagnosis(const DiagnosisInput& input);

// Checks the queriers and routers of one VLAN and family.
void examine_segment(const Segment& vlan, Findings& findings);

}  // namespace mldsnoop
