"""One port sends as fast as DPDK can repeat a capture, while Linux hosts on the others carry on."""
import ctypes
import os
import socket
import struct
from pathlib import Path

import pytest

from lab import frames
from lab.appliance import Appliance
from lab.network import Host, wait_for

GROUP, FRAMES, LIMIT = "ff15::1", 20_000, 100
TRUNK = {"port.storm.tagged": "2-1000"}


def mac(number):
    return b"\x02\x01" + number.to_bytes(4, "big")


def pim_hello(router, group, number):
    """Its holdtime says in turn that the router has come and gone."""
    message = struct.pack("!B3xHHH", 0x20, 1, 2, 105 * (number % 2))
    return (frames.ipv4 if frames.is_ipv4(router) else frames.ipv6)(router, group, 103, message, router_alert=False)


def mrd(is_ipv4, number):
    """An Advertisement, a Solicitation and a Termination in turn (RFC 4286)."""
    kind = number % 3
    rest = struct.pack("!B2xHH", 20, 125, 2) if kind == 0 else bytes(3)
    if is_ipv4:
        group = "224.0.0.2" if kind == 1 else "224.0.0.106"
        return frames.ipv4("192.0.2.77", group, frames.IGMP, bytes([0x30 + kind]) + rest)
    return frames.ipv6("fe80::77", "ff02::2" if kind == 1 else "ff02::6a", frames.ICMPV6, bytes([151 + kind]) + rest)


def bpdu(number):
    """Topology Change Notifications, for the common tree and for each VLAN, between new stations in those VLANs."""
    vlan = 2 + number // 3 % 999
    notification = (bytes.fromhex("0180c2000000") + mac(1) + bytes.fromhex("0007 424203 00000080")).ljust(60, b"\0")
    station = frames.data("ff18::1", mac=mac(number))
    return (notification, frames.tagged(notification, vlan), frames.tagged(station, vlan))[number % 3]


def lacpdu(number):
    actor = struct.pack("!BBH6sHHHB3x", 1, 20, 100, mac(number), 7, 1, 1, 0x3F)
    rest = b"\x02\x14" + bytes(18) + b"\x03\x10" + bytes(66)
    return bytes.fromhex("0180c2000002") + mac(1) + b"\x88\x09\x01\x01" + actor + rest


def static_groups(pattern):
    return {"port.sender.static-groups": ",".join(pattern.format(*divmod(number, 250)) for number in range(1000))}


STORMS = {
    "new groups": lambda number: frames.join(f"ff18::{number:x}"),
    "invalid frames": lambda number: frames.join(GROUP, host=f"2001:db8::{number:x}"),
    "queries": lambda number: frames.query("fe80::ffff:ffff:ffff:ffff", "ff18::1" if number % 2 else "::"),
    "leaves": lambda number: (frames.leave if number % 2 else frames.join)(f"ff18::{number // 2:x}"),
    "new MAC addresses": lambda number: frames.data("ff18::1", mac=mac(number)),
    "new MAC addresses in IPv4": lambda number: frames.join("239.8.0.1", "192.0.2.77", mac(number)),
    "PIM": lambda number: pim_hello("fe80::77", "ff02::d", number),
    "PIM in IPv4": lambda number: pim_hello("192.0.2.77", "224.0.0.13", number),
    "MRD": lambda number: mrd(False, number),
    "MRD in IPv4": lambda number: mrd(True, number),
    "BPDU": bpdu,
    "LACP": lacpdu,
}
# For some storms: what makes it costly, and the counter that shows that it was understood.
SETTINGS_AND_COUNTER = {
    "new MAC addresses in IPv4": ({"igmp": "on"}, "igmp_v3_reports"),
    "PIM": (static_groups("ff15::2:{}:{}"), "pim_hellos"),
    "PIM in IPv4": ({"igmp": "on", **static_groups("239.2.{}.{}")}, "pim_hellos"),
    "MRD": (static_groups("ff15::2:{}:{}"), "mrd_messages"),
    "MRD in IPv4": ({"igmp": "on", **static_groups("239.2.{}.{}")}, "mrd_messages"),
    "BPDU": (TRUNK, "topology_changes"),
    "LACP": ({}, "drop_reserved_address"),
}


def resident_mib(appliance):
    return (
        int(Path(f"/proc/{appliance.process.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20
    )


@pytest.mark.release_build
@pytest.mark.parametrize("storm", STORMS)
def test_a_storm_on_one_port_harms_no_other(switch, tmp_path, storm):
    sender, old, new = Host(switch, "sender", "2001:db8::1"), Host(switch, "old"), Host(switch, "new")
    capture = frames.write_pcap(tmp_path / "storm.pcap", ((0, STORMS[storm](number)) for number in range(FRAMES)))
    settings, counter = SETTINGS_AND_COUNTER.get(storm, ({}, "rx_packets"))
    (tmp_path / "start").write_text("stop\n")
    appliance = Appliance(
        switch.cleanup,
        {"sender": "sender", "old": "old", "new": "new", "storm": f"net_pcap0,rx_pcap={capture},infinite_rx=1"},
        {
            "query-interval": 1,
            "query-response-interval": "500ms",
            "robustness": 3,
            "max-entries": 4000,
            "port.sender.router": "never",
            "query-rate-limit": LIMIT,
            "report-rate-limit": LIMIT,
            "port.new.router": "always" if storm == "new groups" else "auto",
            **settings,
        },
        space=switch,
        after=["--cmdline-file", str(tmp_path / "start")],
    )
    wait_for(lambda: appliance.counters()["drop_stopped"], "the stop")
    appliance.ask("start")
    receiver = old.join(GROUP)
    appliance.wait_for_listeners(GROUP, "old")
    # Topology changes are a reason to flood.
    wait_for(lambda: storm == "BPDU" or appliance.querier()["pruning"], "pruning")
    memory, own_address = resident_mib(appliance), appliance.querier()["own_address"]

    late = new.join(GROUP)
    appliance.wait_for_listeners(GROUP, "old", "new")
    queries = []

    def keeps_delivering():
        sender.send(GROUP, 20)
        queries.extend(
            seen
            for seen in old.wire.take_all_from(sender.wire)
            if seen.is_mld(frames.QUERY) and seen.source == own_address
        )
        new.wire.take_all_from(sender.wire)
        assert (len(receiver.take()), len(late.take())) == (20, 20)
        return len(queries)

    def count_storm():
        return appliance.ask("show counters port storm")["counters"]

    before = keeps_delivering()
    wait_for(lambda: keeps_delivering() >= before + 2, "two more of our Queries")
    wait_for(lambda: count_storm()["rx_packets"] > 10 * FRAMES, "the storm to repeat ten times", 60)
    wait_for(lambda: count_storm()[counter] > FRAMES, f"the storm to be counted as {counter}", 60)
    storm_counts = count_storm()
    seconds = appliance.ask("show version")["up_time"] + 2
    assert storm_counts["mld_passed_on"] <= LIMIT * seconds
    # Each VLAN of a trunk has its own General Query every second, and a few more after a topology change.
    assert storm_counts["queries_sent"] <= (3 * 1000 if storm == "BPDU" else 2 * LIMIT) * seconds
    assert storm_counts["entries"] <= 4000 and resident_mib(appliance) < memory + 32
    assert len(appliance.log().splitlines()) < 60 + 4 * seconds
    appliance.ask("set log-level debug")
    assert appliance.stop() == 0
    assert f"packet buffers in use: {FRAMES} before forwarding, {FRAMES} after" in appliance.log()


@pytest.mark.release_build
def test_a_stalled_worker_is_reported_and_starves_the_watchdog(cleanup, privileged, virtual_ports, tmp_path):
    if len(os.sched_getaffinity(0)) < 2:
        pytest.skip("with one core there is no worker thread to stall")
    seize, interrupt, detach, any_thread = 0x4206, 0x4207, 17, 0x40000000
    manager = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    manager.bind(str(tmp_path / "notify"))
    manager.settimeout(15)
    appliance = Appliance(
        cleanup, virtual_ports, environment={"NOTIFY_SOCKET": str(tmp_path / "notify"), "WATCHDOG_USEC": "800000"}
    )
    assert [manager.recv(99), manager.recv(99)] == [b"READY=1", b"WATCHDOG=1"]

    (worker,) = (
        int(task.name)
        for task in Path(f"/proc/{appliance.process.pid}/task").iterdir()
        if "worker" in (task / "comm").read_text()
    )
    ptrace = ctypes.CDLL(None).ptrace
    assert ptrace(seize, worker, None, None) == ptrace(interrupt, worker, None, None) == 0
    try:
        wait_for(lambda: os.waitpid(worker, any_thread | os.WNOHANG)[0], "the worker to stop")
        wait_for(lambda: appliance.ask("show workers")["workers"][0]["state"] == "stalled", "the stall to be noticed")
        assert "Worker 0 is stalled" in appliance.mldctl("diagnose").stdout
        manager.settimeout(1)
        with pytest.raises(TimeoutError):
            for _ in range(50):
                manager.recv(99)
    finally:
        ptrace(detach, worker, None, None)
    manager.settimeout(15)
    assert manager.recv(99) == b"WATCHDOG=1"
    wait_for(
        lambda: "worker 0 has made no progress" in appliance.log() and "running again" in appliance.log(), "the log"
    )
    assert appliance.ask("show counters port hosts")["counters"]["worker_stalls"] == 1
    assert appliance.ask("show workers")["pools"][0]["in_use"] == 0
