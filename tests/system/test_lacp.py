"""LACP against partners that the test plays: unrelated systems, storms, and a member that keeps what it has sent."""
import os
import re
import subprocess
import time
from pathlib import Path

import pytest
from test_ports import findings, states

from lab import frames
from lab.appliance import FAST_TIMERS, PEERS, Appliance, end_process
from lab.lacp_partner import LacpPartner
from lab.network import Host, Wire, cable, switch_namespace, wait_for

MEMBERS = ("m0", "m1")


class LacpLab:
    def __init__(self, switch, *partners):
        self.far, self.sender = switch_namespace(switch.cleanup, "far"), Host(switch, "sender", "2001:db8::1")
        for member in MEMBERS:
            cable(switch, member, self.far, member)
        self.partners = [LacpPartner(self.far, member, **options) for member, options in zip(MEMBERS, partners)]
        ports = {"sender": "sender", "bond": "bond:m0+m1"}
        self.appliance = Appliance(switch.cleanup, ports, FAST_TIMERS, space=switch)

    def members(self):
        return members_of(self.appliance)

    def members_that_carry_streams(self):
        wires, seen = [Wire(self.far, member) for member in MEMBERS], [0, 0]
        self.sender.wire.send(*(frames.data(f"ff02::1:{number:x}", payload=b"spread") for number in range(64)))

        def all_have_come():
            for number, wire in enumerate(wires):
                seen[number] += sum(frame.endswith(b"spread") for frame in wire.take())
            return sum(seen) >= 64

        wait_for(all_have_come, "the streams")
        return [number for number, count in enumerate(seen) if count]


def members_of(appliance):
    return [row["state"] for row in appliance.ask("show port info bond")["ports"][0]["members"]]


@pytest.mark.parametrize("other", [{"system": 2}, {"key": 8}], ids=str)
def test_only_one_partner_is_used_until_it_is_lost(switch, other):
    lab = LacpLab(switch, {}, {"port": 2, **other})
    wait_for(lambda: sorted(lab.members()) == ["active", "unselected"], "one member to be chosen")
    used = lab.members().index("active")
    spare = 1 - used
    wait_for(lambda: lab.partners[used].may_send_data(), "the chosen partner to be told")
    wait_for(lambda: not lab.partners[spare].may_send_data(), "the other partner to be told")
    assert lab.members_that_carry_streams() == [used]
    (finding,) = findings(lab.appliance, "bond_member")
    assert f"{MEMBERS[spare]} is not used" in finding["text"] and "02:00:00:00:ac:01 with key 7" in finding["text"]

    lab.far.ip(f"link set {MEMBERS[used]} down")
    wait_for(lambda: lab.members()[spare] == "active", "the other partner to take over")
    lab.far.ip(f"link set {MEMBERS[used]} up")
    wait_for(lambda: lab.members()[used] == "unselected", "the first partner to return and be left unused")
    assert lab.members_that_carry_streams() == [spare]


def test_a_partner_port_that_refuses_aggregation_is_not_used_with_another(switch):
    lab = LacpLab(switch, {}, {"port": 2, "aggregates": False})
    wait_for(lambda: lab.members() == ["active", "unselected"], "one member to be chosen")
    assert "individual port 2" in findings(lab.appliance, "bond_member")[0]["text"]


def test_members_that_are_cabled_to_each_other_are_not_used(switch):
    cable(switch, "m0", switch, "m1")
    wire = Wire(switch, "m0")
    appliance = Appliance(switch.cleanup, {"bond": "bond:m0+m1"}, space=switch)
    wait_for(lambda: any(each[12:15] == b"\x88\x09\1" and each[32] & 0x20 for each in wire.take()), "LACP to agree")
    time.sleep(0.3)
    assert (members_of(appliance), states(appliance)["bond"]) == (["negotiating"] * 2, "down")


def test_the_system_id_outlasts_the_first_member(switch):
    lab = LacpLab(switch, {}, {"port": 2})
    wait_for(lambda: lab.members() == ["active"] * 2, "both members")
    heard = lab.partners[1].heard
    lab.far.ip("link set m0 down")
    count = len(heard)
    wait_for(lambda: len(heard) > count + 2, "more LACPDUs")
    assert len({actor[:8] for actor in heard + lab.partners[0].heard}) == 1


def test_storms_of_slow_protocols_cost_no_memory_and_no_member(switch):
    lab = LacpLab(switch, {}, {"port": 2})
    wait_for(lambda: lab.members() == ["active"] * 2, "both members")
    partner, link_changes = lab.partners[0], lab.appliance.counters()["link_changes"]

    def peak_kilobytes():
        return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{lab.appliance.process.pid}/status").read_text())[1])

    before, answers, log, began = peak_kilobytes(), len(partner.heard), lab.appliance.log(), time.monotonic()
    withdrawal = partner.lacpdu(in_use=False)
    storms = [
        partner.lacpdu(),
        partner.marker(),
        withdrawal[:60],
        withdrawal[:14] + b"\x0a" + withdrawal[15:],
        # Any host behind the partner can send this one.
        b"\xff" * 6 + withdrawal[6:],
    ]
    for frame in storms:
        for _ in range(40):
            partner.wire.send(*[frame] * 500)
            time.sleep(0.005)
        assert lab.members() == ["active"] * 2
    assert peak_kilobytes() - before < 20_000
    assert partner.marker_responses > 0
    # IEEE 802.3 annex 57A allows a Slow Protocol ten frames a second.
    assert len(partner.heard) - answers + partner.marker_responses <= 10 * (time.monotonic() - began)
    assert (lab.appliance.counters()["link_changes"], lab.appliance.log()) == (link_changes, log)
    time.sleep(0.5)
    assert lab.members_that_carry_streams() == [0, 1]


def test_lacp_goes_on_when_a_member_keeps_the_buffers_that_it_has_sent(switch, tmp_path):
    """Like a card, virtio frees them only when its ring is nearly full. DPDK's LACP has 65, and uses two a second."""
    cable(switch, "near", switch, "far")
    partner, core = LacpPartner(switch, "far"), min(os.sched_getaffinity(0))
    # testpmd is the cable between the virtio device and the veth.
    command = f"""nice -n 19 {PEERS}/usr/bin/dpdk-testpmd --lcores 0@{core},1@{core} --no-huge -m 256 --no-pci
        --no-shconf --no-telemetry --vdev net_vhost0,iface={tmp_path}/vm --vdev net_af_packet0,iface=near
        -- --total-num-mbufs 4096 --no-mlockall"""
    with switch.entered():
        testpmd = subprocess.Popen(command.split(), stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
    switch.cleanup.enter_context(testpmd)
    switch.cleanup.callback(end_process, testpmd)
    wait_for((tmp_path / "vm").exists, "testpmd to listen", 60)
    ports = {"bond": f"bond:virtio_user0,path={tmp_path}/vm"}
    appliance = Appliance(switch.cleanup, ports, {"snooping": "off"}, space=switch)
    for count in range(70):
        wait_for(lambda: len(partner.heard) > count, f"LACPDU {count + 1}")
    assert members_of(appliance) == ["active"]
