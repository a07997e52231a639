// A switch on a virtual clock with ports p0, p1 and so on, whose output is recorded.
#pragma once

#include "controlplane/console/console.h"
#include "controlplane/engine/virtual_switch.h"
#include "tests/unit/frames.h"

namespace mldsnoop {

using Lines = std::vector<std::string>;

// `settings` is a configuration file.
Config config_with_ports(std::string_view settings, unsigned ports);

// What `send` puts in place of kSender in MLD and other control messages.
inline MacAddress sender_on(PortId port) { return {{2, 0, 0, port, 0, 1}}; }

class TestSwitch {
 public:
  struct Sent {
    Duration time;
    PortId port;
    Buffer frame;
  };

  // The new switch has already started and sent its first General Query.
  explicit TestSwitch(std::string_view settings = "", unsigned ports = 4, const PortLayout& layout = {});

  void at(Duration time) { device.run_until(Time(time)); }
  void wait(Duration time) { device.run_until(device.now() + time); }
  // Returns the ports that the frame left by, as "1 3".
  std::string send(PortId port, const Buffer& frame);
  // The ports that a data frame from p0 leaves by.
  std::string reach(const IpAddress& group = kGroup, const IpAddress& source = kSource) {
    return send(0, data(group, source));
  }
  std::string reach4(const IpAddress& group = kGroup4, const IpAddress& source = kSource4) {
    return reach(group, source);
  }
  // Runs a console command and returns its text. Throws if the command fails.
  std::string run(std::string_view command, Format format = Format::text);
  // Takes the MLD and IGMP that the switch itself has sent to the port, as "MILLISECONDS SHORTHAND", keeping what
  // contains `part`.
  Lines own_mld(PortId port, std::string_view part = "");
  uint64_t count(Counter counter) const { return device.engine().total_counts()[counter]; }
  Bridge& bridge() { return device.engine().bridge(); }
  void set_link(PortId port, bool up);

  std::vector<Sent> forwarded;  // by the latest `send`
  std::vector<Sent> made;
  PortSet blocked;  // ports whose transmit queues refuse every frame
  Platform platform;
  VirtualSwitch device;
  Console console;
};

// A TestSwitch that has begun to prune: its clock is at 20 s, and it has no records yet.
class PruningSwitch : public TestSwitch {
 public:
  explicit PruningSwitch(std::string_view settings = "", unsigned ports = 4) : TestSwitch(settings, ports) {
    at(20s);
    made.clear();
  }
};

// Strips the leading time from each line.
Lines untimed(Lines lines);

inline bool mentions(const std::string& text, std::string_view part) { return text.find(part) != std::string::npos; }

}  // namespace mldsnoop

#define EXPECT_MENTIONS(text, part) EXPECT_PRED2(mentions, text, part)
