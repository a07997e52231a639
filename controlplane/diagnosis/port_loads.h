// The findings about what leaves by each port: drops, wanted streams beyond its rate, and a link that should be a
// peer. The diagnosis of streams shows it every stream and then has it report, on the control thread.
#pragma once

#include "controlplane/diagnosis/findings.h"

namespace mldsnoop {

class PortLoads {
 public:
  void add(const StreamStats& stream, const SwitchView& view);
  void report(Findings& findings) const;

 private:
  // Some of the streams that leave by one port.
  struct Load {
    size_t streams = 0;
    uint64_t bits_per_second = 0;
    uint64_t packets_per_second = 0;
    std::vector<StreamStats> largest{};  // a few, the largest first

    void add(const StreamStats& stream);
    std::string list() const;
  };

  struct Port {
    Load all;
    Load wanted;   // all that is not spare
    Load unasked;  // what leaves only because the port is a router port, and may lead to a switch
  };

  static void report_drops(PortId port, const Load& all, Findings& findings);
  static void report_spare_drops(PortId port, Findings& findings);
  static void report_over_rate(PortId port, const Load& wanted, Findings& findings);
  static void suggest_peer(PortId port, const Port& loads, Findings& findings);

  std::map<PortId, Port> ports_;
};

}  // namespace mldsnoop
