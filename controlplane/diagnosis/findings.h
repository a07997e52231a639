// Collects the rows of `diagnose`.
#pragma once

#include "controlplane/diagnosis/diagnosis.h"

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

  void add(std::string_view kind, SegmentId segment, PortId port, std::string text) {
    add(kind, segment.vlan, port, std::move(text), segment.family);
  }
  void add(std::string_view kind, VlanId vlan, PortId port, std::string text, std::optional<Family> family = {},
           std::optional<IpAddress> group = {}, std::optional<IpAddress> source = {}) {
    rows_.emplace_back(Object{{"kind", kind},
                              {"vlan", vlan != kNoVlan ? Value(vlan) : Value()},
                              {"port", port != kNoPort ? Value(console.engine.port_name(port)) : Value()},
                              {"family", family},
                              {"group", group},
                              {"source", source},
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

inline std::string times(uint64_t count) { return count == 1 ? "once" : std::to_string(count) + " times"; }

// Links, loops, storms and spanning tree.
void examine_ports(Findings& findings);

// What listeners wait for in vain, and what reaches them damaged.
RowSource stream_diagnosis(const Console& console, Viewpoint viewpoint);

// The queriers and routers of one segment.
void examine_segment(const Segment& vlan, Findings& findings);

}  // namespace mldsnoop
