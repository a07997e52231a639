// The forwarding rule for multicast data (RFC 4541 section 2.1.2): which ports a frame leaves by, and why.
// Workers call it for each frame, and the control thread for `explain` and the streams' egress ports. Only the vector
// stages restate it, and tests/unit/forwarding_rule_test.cpp holds them to it.
#pragma once

#include <optional>

#include "common/policy.h"

namespace mldsnoop {

// Why a frame does or does not leave by one port.
enum class ForwardingReason : uint8_t {
  // The frame is not sent.
  ingress_port,
  not_in_vlan,
  port_not_up,  // down, disabled, blocked or absent
  isolated,     // both this port and the ingress port are
  forbidden,    // the frame would be spare here, and a list of groups forbids it
  no_listener,
  // The frame is sent.
  group_not_snooped,  // see SegmentPolicy::floods
  listener,
  router_port,
  flooded_port,  // the port's records cannot be trusted yet, so it gets every group
  unregistered_group,
};

// The rule's answer for one frame. It keeps the ports of each reason apart, and a port may be in several sets. The
// functions are inline, so a caller that asks only for `egress` pays for nothing else.
struct Forwarding {
  PortSet ingress;
  PortSet members;
  PortSet up;
  PortSet every_group;     // router ports and flooded ports
  PortSet routers;         // the router ports among those
  PortSet flooded;         // the flooded ports among those
  PortSet listeners{};     // ports with a record that admits the frame's source
  PortSet unregistered{};  // ports that get the frame because no port has a record of its group
  PortSet unsnooped{};     // ports that get the frame because its group is not snooped
  PortSet isolated{};      // these two are filled in by `apply_subscriber_rules`
  PortSet forbidden{};

  PortSet egress() const {
    return ((listeners | every_group | unregistered | unsnooped) & up) - ingress - isolated - forbidden;
  }
  // The egress ports on which the frame is spare: it leaves there only because the port is flooded or the group is
  // unregistered.
  PortSet spare() const { return egress() - listeners - unsnooped - (every_group - flooded); }

  // Of several reasons that hold for the port, this gives the first that it tests.
  ForwardingReason reason(PortId port) const {
    if (ingress.contains(port)) return ForwardingReason::ingress_port;
    if (!members.contains(port)) return ForwardingReason::not_in_vlan;
    if (!up.contains(port)) return ForwardingReason::port_not_up;
    if (isolated.contains(port)) return ForwardingReason::isolated;
    if (forbidden.contains(port)) return ForwardingReason::forbidden;
    if (unsnooped.contains(port)) return ForwardingReason::group_not_snooped;
    if (listeners.contains(port)) return ForwardingReason::listener;
    if (routers.contains(port)) return ForwardingReason::router_port;
    if (every_group.contains(port)) return ForwardingReason::flooded_port;
    if (unregistered.contains(port)) return ForwardingReason::unregistered_group;
    return ForwardingReason::no_listener;
  }
};

// The rule's three cases, for a worker that already knows which one it has. `vlan` is for the group's family, and
// `ingress` is empty if the frame's port is not known.

// Some port has a record of the group. `listeners` may still be empty, if no record admits the source.
inline Forwarding forward_registered(const VlanPolicy::PortMasks& vlan, PortSet listeners, PortSet ingress) {
  return {ingress,
          vlan.whole().members,
          vlan.up,
          vlan.every_group,
          vlan.segment().routers & vlan.every_group,
          vlan.segment().flooded,
          listeners};
}

// No port has a record of the group.
inline Forwarding forward_unregistered(const VlanPolicy::PortMasks& vlan, PortSet ingress) {
  Forwarding forwarding = forward_registered(vlan, {}, ingress);
  forwarding.unregistered = vlan.segment().unregistered;
  return forwarding;
}

// The group is flooded whatever the records say.
inline Forwarding forward_unsnooped(const VlanPolicy::PortMasks& vlan, PortSet ingress) {
  Forwarding forwarding = forward_registered(vlan, {}, ingress);
  forwarding.unsnooped = vlan.up;
  return forwarding;
}

// The three cases together, for a frame that its port has admitted to the VLAN. `listeners` is what GroupTable::find
// gives for the frame's group and source.
inline Forwarding forward_data(const VlanPolicy& vlan, const IpAddress& group, std::optional<PortSet> listeners,
                               PortSet ingress) {
  const VlanPolicy::PortMasks& masks = vlan.masks[group.family()];
  if (masks.segment().floods(group)) return forward_unsnooped(masks, ingress);
  return listeners ? forward_registered(masks, *listeners, ingress) : forward_unregistered(masks, ingress);
}

// Those of a frame's `spare` ports on which the port's or the VLAN's allow-groups or deny-groups forbid the group. A
// listener's port needs no check, since the lists decided whether its record was made.
inline PortSet forbidden_ports(const SwitchPolicy& policy, const SegmentPolicy& segment, const IpAddress& group,
                               PortSet spare) {
  if (!segment.lists.permits(group)) return spare;
  PortSet forbidden;
  for (const PortId port : spare& policy.with_lists) forbidden.set(port, !policy.lists[port].permits(group));
  return forbidden;
}

// The rule's last step, which a worker skips on a switch without lists or isolated ports.
inline Forwarding apply_subscriber_rules(Forwarding forwarding, const SwitchPolicy& policy,
                                         const SegmentPolicy& segment, const IpAddress& group) {
  forwarding.isolated = policy.isolated_from(forwarding.ingress);
  forwarding.forbidden = forbidden_ports(policy, segment, group, forwarding.spare());
  return forwarding;
}

}  // namespace mldsnoop
