// The whole control plane of the switch: events and time in; published tables, frames and notices out. It does no I/O.
#pragma once

#include "controlplane/bridge/mac_table.h"
#include "controlplane/snooping/memberships.h"

namespace mldsnoop {

class Bridge {
 public:
  // `unset_mtu` is what a port without an mtu setting accepts.
  Bridge(Tables& tables, Outbox& outbox, const MacAddress& mac, unsigned unset_mtu);

  // The number of ports never changes after the first call.
  void configure(const Settings& settings);
  void set_link(PortId port, bool up);
  void set_forwarding(bool forwarding);
  void set_capturing(bool capturing);

  // A bounded step: call it again while `next_deadline` is not after `now`.
  void advance(Time now);
  Time next_deadline() const;
  // Periodic Queries before this time may be left out, as nothing will answer them.
  void expect_silence_until(Time time) { context_.silent_until = time; }

  // Events must last until `flush`.
  void handle(const Event& event);
  void flush();
  // Floods the ports for a listening interval, because a Report or Query of theirs was lost.
  void note_loss(PortSet ports, Cause cause);
  void note(const Notice& notice) { context_.note(notice); }
  void note_trouble(const Notice& notice) { context_.note_trouble(notice); }

  // With no VLAN given, in all of them.
  void clear_groups(std::optional<VlanId> only, PortSet ports);
  void clear_macs(std::optional<VlanId> vlan, PortSet ports);
  void listen(VlanId vlan, Listener::SocketId socket, const Ipv6Address& group, const SourceFilter& filter);

  Time now() const { return context_.now; }
  const Context& context() const { return context_; }
  const Vlan* vlan(VlanId id) const { return vlans_[id].get(); }
  const std::vector<VlanId>& vlan_ids() const { return vlan_ids_; }
  const Memberships& memberships() const { return memberships_; }
  const MacTable& macs() const { return macs_; }
  bool forwarding() const { return policy_.forwarding; }

 private:
  void configure_vlans(const Settings& settings);
  void handle_other(const Event& event, Vlan& vlan);
  void send_paced_frames();
  void end_losses();
  template <class Action>
  void for_vlans_on(PortSet ports, Action action);

  Context context_;
  unsigned unset_mtu_;
  SwitchPolicy policy_;
  Vlans vlans_;
  std::vector<VlanId> vlan_ids_;
  Memberships memberships_{context_, vlans_};
  MacTable macs_{context_};
  Time paced_at_{};
  unsigned paced_this_ms_ = 0;
  Time next_loss_end_ = kNever;
};

}  // namespace mldsnoop
