"""Bonds on veth pairs, against Open vSwitch."""
import time

import pytest
from test_ports import GROUP, SteadyStream, assert_delivers, findings, states

from lab import frames
from lab.appliance import FAST_TIMERS, Appliance
from lab.network import Host, Wire, cable, switch_namespace, wait_for
from lab.open_vswitch import OpenVswitch

MEMBERS = ("m0", "m1")


class BondLab:
    """A sender on the appliance, and a listener behind the bond's far end."""

    def __init__(self, switch, mode, peer_speaks_lacp):
        self.far = switch_namespace(switch.cleanup, "far")
        self.sender, self.tv = Host(switch, "sender", "2001:db8::1"), Host(self.far, "tv", "2001:db8::2")
        for member in MEMBERS:
            cable(switch, member, self.far, member)
        self.peer = OpenVswitch(self.far)
        self.peer.configure("add-port br0 tv")
        if peer_speaks_lacp:
            self.peer.configure("add-bond br0 bond m0 m1 bond_mode=balance-tcp lacp=active other_config:lacp-time=fast")
        else:
            # Its own static bond takes multicast on one member only.
            self.peer.configure("add-port br0 m0 protected=true -- add-port br0 m1 protected=true")
        settings = {**FAST_TIMERS, "query-interval": "10s", "bond-mode": mode, "workers": 2}
        self.appliance = Appliance(switch.cleanup, {"sender": "sender", "bond": "bond:m0+m1"}, settings, space=switch)

    def members(self):
        return [row["state"] for row in self.appliance.ask("show port info bond")["ports"][0]["members"]]

    def wait_for_members(self, *wanted):
        wait_for(lambda: self.members() == list(wanted), f"the members to be {wanted}", 30)


@pytest.mark.parametrize("mode", ["lacp", "static", "active-backup"])
def test_a_bond_is_one_port_and_a_lost_member_costs_no_membership(switch, mode):
    lab, spare = BondLab(switch, mode, mode == "lacp"), "backup" if mode == "active-backup" else "active"
    lab.wait_for_members("active", spare)
    receiver = lab.tv.join(GROUP)
    lab.appliance.wait_for_listeners(GROUP, "bond")
    assert_delivers(lab.sender, receiver)

    wires = [Wire(lab.far, member) for member in MEMBERS]
    sources = [f"2001:db8::{number:x}" for number in range(100, 132)]
    lab.sender.wire.send(*(frames.data(GROUP, source) for source in 3 * sources))
    seen = [[], []]

    def all_have_come():
        for wire, its in zip(wires, seen):
            its.extend(each.source for each in wire.take_ip() if each.source in sources)
        return sum(map(len, seen)) >= 3 * len(sources)

    wait_for(all_have_come, "the streams")
    assert not set(seen[0]) & set(seen[1]) and seen[0] and bool(seen[1]) == (spare == "active")

    lab.far.ip("link set m0 down")
    lab.wait_for_members("down", "active")
    assert "m0" in findings(lab.appliance, "bond_member")[0]["text"]
    receiver.take()
    assert_delivers(lab.sender, receiver)
    lab.far.ip("link set m0 up")
    lab.wait_for_members(spare, "active")
    switch.ip("link delete m1")
    lab.wait_for_members("active", "absent")
    receiver.take()
    assert_delivers(lab.sender, receiver)
    events = lab.appliance.ask(f"show events port bond group {GROUP}")["events"]
    assert [each["event"] for each in events if each["event"] in ("join", "leave")] == ["join"]
    assert lab.appliance.stop() == 0, lab.appliance.log()


def test_lacp_holds_idle_and_busy(switch):
    """The peer gives a member up after three seconds without an LACPDU."""
    lab = BondLab(switch, "lacp", True)
    lab.wait_for_members("active", "active")
    receiver = lab.tv.join(GROUP)
    lab.appliance.wait_for_listeners(GROUP, "bond")
    for _ in range(8):
        time.sleep(0.5)
        assert lab.peer.ask("lacp/show").count("current attached") == 2
    with SteadyStream(lab.sender, receiver):
        time.sleep(4)
    assert lab.peer.ask("lacp/show").count("current attached") == 2


def test_without_an_lacp_partner_the_bond_stays_down_and_says_why(switch):
    lab = BondLab(switch, "lacp", False)
    time.sleep(1)
    assert (lab.members(), states(lab.appliance)["bond"]) == (["negotiating"] * 2, "down")
    assert "no LACP partner" in findings(lab.appliance, "bond_member")[0]["text"]


def test_after_a_failover_a_quiet_host_gets_its_unicast(switch):
    """The members lead to two switches under a third, which has learned the host by way of the first."""
    far = switch_namespace(switch.cleanup, "far")
    cable(far, "client", far, "to-client")
    far.ip("link add core up type bridge mcast_snooping 0")
    far.ip("link set to-client master core")
    for member in MEMBERS:
        cable(switch, member, far, member)
        cable(far, f"up-{member}", far, f"down-{member}")
        far.ip(f"link add br-{member} up type bridge mcast_snooping 0")
        for port, bridge in ((member, f"br-{member}"), (f"up-{member}", f"br-{member}"), (f"down-{member}", "core")):
            far.ip(f"link set {port} master {bridge}")
    cable(switch, "quiet", far, "quiet")
    quiet, client = Wire(far, "quiet"), Wire(far, "client")
    ports = {"quiet": "quiet", "bond": "bond:m0+m1"}
    Appliance(switch.cleanup, ports, {"bond-mode": "active-backup"}, space=switch)
    hello = (b"\xff" * 6 + frames.HOST_MAC + b"\x88\xb6").ljust(60)
    wait_for(lambda: quiet.send(hello) or hello in client.take(), "the host to be learned")

    far.ip("link set m0 down")
    unicast = (frames.HOST_MAC + bytes([2, 0, 0, 0, 9, 9]) + b"\x88\xb6").ljust(60)
    wait_for(lambda: client.send(unicast) or unicast in quiet.take(), "unicast by the other member")
