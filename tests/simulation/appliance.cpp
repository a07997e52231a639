#include "tests/simulation/appliance.h"

#include <fmt/core.h>

#include "common/wire/loop_probe.h"
#include "tests/unit/test_switch.h"

namespace mldsnoop::simulation {

Appliance::Program::Program(const Appliance& appliance, MemoryIo::Wire wire)
    : owner(appliance),
      device(Program::load_config(""), std::move(wire), {{2, 0, 0, 0, 1, appliance.number_}}),
      console(device.engine(), *this) {}

Config Appliance::Program::load_config(const std::string& /*file*/) const {
  return config_with_ports(owner.configuration(), owner.links.size());
}

std::string Appliance::configuration() const {
  const Timers& timers = network.timers;
  return fmt::format(
      "robustness={}\nquery-interval={}ms\nquery-response-interval={}ms\nlast-listener-query-interval={}ms\n"
      "rate={}\n{}",
      timers.robustness, timers.query_interval.count(), timers.query_response_interval.count(),
      timers.last_listener_query_interval.count(), rate_, settings);
}

template <class Action>
void Appliance::act(Action action) {
  VirtualSwitch& device = program_->device;
  device.run_until(Time(network.now() - booted_));
  action(device);
  const Time next = device.next_deadline();
  next_deadline_ = next == kNever ? kNever : booted_ + next.time_since_epoch();
}

void Appliance::boot() {
  alive = true;
  has_lifted_lists = false;
  booted_ = network.now();
  program_ = std::make_unique<Program>(*this, [this](PortId port, Bytes frame) {
    // Frames take no time here, so a loop that carried any others would never end.
    if (load<MacAddress>(frame.data()) != wire::LoopProbe::kReceiver) {
      network.send(*this, port, frame);
    } else if (looped.contains(port)) {
      network.at(network.now() + 1ms, [this, port, probe = Buffer(frame.begin(), frame.end())] {
        if (alive) receive(port, probe);
      });
    }
    return true;
  });
  act([this](VirtualSwitch& device) {
    for (const PortId port : links_down_) device.engine().bridge().set_link(port, false);
    device.engine().bridge().links_have_just_come_up();
    device.settle();
  });
}

void Appliance::crash() {
  alive = false;
  program_.reset();
}

void Appliance::see_link(PortId port, bool up) {
  links_down_.set(port, !up);
  link_changed_at_[port] = network.now();
  if (!alive) return;
  act([&](VirtualSwitch& device) {
    device.engine().bridge().set_link(port, up);
    device.settle();
  });
}

void Appliance::fail_over(PortId port) {
  link_changed_at_[port] = network.now();
  act([&](VirtualSwitch& device) {
    device.engine().bridge().fail_over(port, true);
    device.settle();
  });
}

std::string Appliance::run(const std::string& command) {
  if (!command.starts_with("show ")) commanded_at_ = network.now();
  return execute(command);
}

void Appliance::set_rate(const std::string& rate) {
  rate_ = rate;
  if (alive) execute("set rate " + rate);
}

std::string Appliance::execute(const std::string& command) {
  std::string answer;
  act([&](VirtualSwitch& device) {
    Session session;
    const Console::Outcome outcome = program_->console.execute(command, session);
    while (outcome.reply(Format::json, answer) == Progress::more) {
    }
    if (outcome.status != 0) throw std::runtime_error(command + ": " + answer);
    device.settle();
  });
  return answer;
}

void Appliance::receive(PortId port, Bytes frame) {
  act([&](VirtualSwitch& device) { device.receive(port, frame); });
}

void Appliance::advance() {
  act([](VirtualSwitch&) {});
}

}  // namespace mldsnoop::simulation
