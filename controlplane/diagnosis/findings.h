// What the source files of the diagnosis share: their input, and the list that they add findings to. It is private to
// this folder, and used on the control thread.
#pragma once

#include <memory>

#include "common/text.h"
#include "controlplane/diagnosis/diagnosis.h"
#include "controlplane/diagnosis/scope.h"

namespace mldsnoop {

struct DiagnosisInput {
  const SwitchView& view;
  const Platform& platform;
  DiagnosisMode mode;
  std::shared_ptr<const DiagnosisScope> scope;
};

// Collects the findings of one step of the diagnosis, and gives the checks their input. It drops those that do not
// affect the scope.
class Findings {
 public:
  // How long the appliance goes on mentioning something that has stopped happening.
  static constexpr Duration kMemory = 10min;

  Findings(const DiagnosisInput& input, std::vector<Finding>& found)
      : view(input.view),
        platform(input.platform),
        scope(*input.scope),
        now(view.now()),
        live(input.mode == DiagnosisMode::appliance),
        found_(found) {}

  void add(std::string_view kind, SegmentId segment, PortId port, std::string text) {
    add(kind, segment.vlan, port, std::move(text), segment.family);
  }
  void add(std::string_view kind, VlanId vlan, PortId port, std::string text, std::optional<Family> family = {},
           std::optional<IpAddress> group = {}, std::optional<IpAddress> source = {}) {
    if (!sifts_ || scope.is_affected_by(vlan, port))
      found_.push_back({kind, vlan, port, std::move(text), family, group, source});
  }
  // For checks that apply the scope themselves.
  Findings unsifted() const {
    Findings copy = *this;
    copy.sifts_ = false;
    return copy;
  }
  bool is_recent(Time time, Duration memory = kMemory) const { return !live || now - time <= memory; }

  const SwitchView& view;
  const Platform& platform;
  const DiagnosisScope& scope;
  Time now;
  bool live;

 private:
  std::vector<Finding>& found_;
  bool sifts_ = true;
};

inline std::string times(uint64_t count) { return count == 1 ? "once" : std::to_string(count) + " times"; }

// Checks the ports for links that are down, loops, storms and spanning-tree topology changes.
void examine_ports(Findings& findings);

// Checks for streams that listeners want and do not get, or get damaged.
FindingSource stream_diagnosis(const DiagnosisInput& input);

// Checks for ports that send what send-groups forbids.
void examine_refused_senders(Findings& findings);

// Checks for ports whose group lists have ceased to hold, as they have become router ports.
void examine_listed_router_ports(const Segment& segment, Findings& findings);

// Checks the queriers and routers of one VLAN and family.
void examine_segment(const Segment& segment, Findings& findings);

}  // namespace mldsnoop
