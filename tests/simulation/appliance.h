// The product as a node: the real worker, engine and console.
#pragma once

#include "controlplane/console/console.h"
#include "controlplane/engine/virtual_switch.h"
#include "tests/simulation/network.h"

namespace mldsnoop::simulation {

class Appliance final : public Node {
 public:
  Appliance(Network& its_network, std::string its_name, uint8_t number)
      : Node(its_network, std::move(its_name)), number_(number) {}

  // Starts afresh from `settings`, as mldsnoopd does.
  void boot();
  void crash();
  void see_link(PortId port, bool up);
  void fail_over(PortId port);
  // Returns the answer in JSON. Throws if the command fails.
  std::string run(const std::string& command);
  // Sets every port's rate, which outlasts a restart or a reload.
  void set_rate(const std::string& rate);

  // Only while it is alive.
  const SwitchView& view() const { return program_->device.engine().view(); }
  // When it last started, ran a command that may change it, or saw the port's link change.
  Time disturbed_at(PortId port) const { return std::max({booted_, commanded_at_, link_changed_at_[port]}); }

  const Appliance* appliance() const override { return this; }
  void receive(PortId port, Bytes frame) override;
  Time next_deadline() const override { return next_deadline_; }
  void advance() override;

  // Its configuration file: the network's timers, and `settings`.
  std::string configuration() const;

  std::string settings;
  bool is_short_of_room = false;
  bool lacks_a_port = false;
  bool has_lifted_lists = false;  // by a command that exempts ports from them, until the next reload or start
  PortSet peers;
  PortSet looped;  // their probes come back

 private:
  struct Program final : mldsnoop::Platform {
    Program(const Appliance& appliance, MemoryIo::Wire wire);
    Config load_config(const std::string& /*file*/) const override;

    const Appliance& owner;
    VirtualSwitch device;
    Console console;
  };

  template <class Action>
  void act(Action action);
  std::string execute(const std::string& command);

  uint8_t number_;
  std::string rate_ = "auto";
  std::unique_ptr<Program> program_;
  PortSet links_down_;
  Time booted_{};
  Time commanded_at_{};
  std::array<Time, kMaxPorts> link_changed_at_{};
  Time next_deadline_ = kNever;
};

}  // namespace mldsnoop::simulation
