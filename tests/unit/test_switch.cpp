#include "tests/unit/test_switch.h"

#include <fmt/core.h>

#include "common/text.h"
#include "common/wire/inspect.h"

namespace mldsnoop {

Config config_with_ports(std::string_view settings, unsigned ports) {
  Config numbering;
  Config config = parse_config(settings, "test");
  for (unsigned port = 0; port < ports; ++port) {
    numbering.add_port(fmt::format("p{}", port));
    config.add_port(fmt::format("p{}", port));
  }
  config.order_ports_like(numbering);
  return config;
}

TestSwitch::TestSwitch(std::string_view settings, unsigned ports, const PortLayout& layout)
    : device(
          config_with_ports(settings, ports),
          [this](PortId port, Bytes frame) {
            if (blocked.contains(port)) return false;
            const bool is_own = load<MacAddress>(&frame[wire::kMacSize]) == VirtualSwitch::kMac;
            (is_own ? made : forwarded)
                .push_back({device.now().time_since_epoch(), port, {frame.begin(), frame.end()}});
            return true;
          },
          VirtualSwitch::kMac, std::vector(ports, layout)),
      console(device.engine(), platform) {
  at(0s);
}

std::string TestSwitch::send(PortId port, const Buffer& frame) {
  forwarded.clear();
  // Control messages get a source MAC address for each port, or all the tests' hosts would seem to be one that moves.
  const bool is_anonymous =
      port != 0 && wire::inspect(wire::ip_packet(frame), false).what != wire::Inspection::Class::data &&
      !wire::ip_packet(frame).bytes.empty() && load<MacAddress>(&frame[wire::kMacSize]) == kSender;
  device.receive(port, is_anonymous ? from(sender_on(port), frame) : frame);
  Lines ports;
  for (const Sent& sent : forwarded) ports.push_back(std::to_string(sent.port));
  return join(ports, " ");
}

std::string TestSwitch::run(std::string_view command, Format format) {
  Session session;
  const Console::Outcome outcome = console.execute(command, session);
  std::string answer;
  while (outcome.reply(format, answer) == Progress::more) {
  }
  if (outcome.status != 0) throw std::runtime_error(answer);
  device.settle();
  return answer;
}

void TestSwitch::set_link(PortId port, bool up) {
  bridge().set_link(port, up);
  device.settle();
}

Lines TestSwitch::own_mld(PortId port, std::string_view part) {
  Lines lines;
  for (const Sent& sent : made) {
    const wire::Inspection found = wire::inspect(wire::ip_packet(sent.frame), true);
    if (sent.port != port || found.what != wire::Inspection::Class::membership) continue;
    if (mentions(shorthand(found.message), part))
      lines.push_back(fmt::format("{} {}", sent.time.count(), shorthand(found.message)));
  }
  std::erase_if(made, [&](const Sent& sent) { return sent.port == port; });
  return lines;
}

Lines untimed(Lines lines) {
  for (std::string& line : lines) line.erase(0, line.find(' ') + 1);
  return lines;
}

}  // namespace mldsnoop
