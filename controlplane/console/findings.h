// Collects the rows of `diagnose`.
#pragma once

#include "controlplane/console/diagnosis.h"

namespace mldsnoop {

class Findings {
 public:
  // How long the appliance goes on mentioning something that has stopped happening.
  static constexpr Duration kMemory = 10min;

  Findings(const Console& examined, Viewpoint viewpoint, List& rows)
      : console(examined),
        bridge(examined.engine.bridge()),
        now(bridge.now()),
        live(viewpoint == Viewpoint::appliance),
        rows_(rows) {}

  void add(const char* kind, SegmentId segment, PortId port, std::string text) {
    add(kind, segment.vlan, port, std::move(text), segment.family);
  }
  void add(const char* kind, VlanId vlan, PortId port, std::string text, std::optional<Family> family = {}) {
    rows_.emplace_back(Object{{"kind", kind},
                              {"vlan", vlan != kNoVlan ? Value(vlan) : Value()},
                              {"port", port != kNoPort ? Value(console.engine.port_name(port)) : Value()},
                              {"family", family},
                              {"text", std::move(text)}});
  }
  bool is_recent(Time time, Duration memory = kMemory) const { return !live || now - time <= memory; }

  const Console& console;
  const Bridge& bridge;
  Time now;
  bool live;

 private:
  List& rows_;
};

// The queriers and routers of one segment.
void examine_segment(const Segment& vlan, Findings& findings);

}  // namespace mldsnoop
