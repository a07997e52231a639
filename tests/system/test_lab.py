"""Linux hosts in namespaces, through real DPDK ports."""
import os
import signal
import socket
import subprocess
import sys
import threading

import pytest

from lab import frames
from lab.appliance import FAST_TIMERS, ROOT, Appliance
from lab.demo import COUNT, GROUP, SOURCE, SSM_GROUP, DemoLab, Received
from lab.network import Host, Namespace, Wire, cable, wait_for

NOTHING = Received(0, (0, 0, 0, 0))
JOINED = {
    "anysource": Received(COUNT, (COUNT, 0, 0, 0)),
    "specific": Received(COUNT, (0, COUNT, 0, 0)),
    "mldv1": Received(COUNT, (COUNT, 0, 0, 0)),
    "idle": NOTHING,
    "igmpv2": Received(COUNT, (0, 0, 0, COUNT)),
}


def three_hosts(switch, settings=None, prefix="", mtu=1500, **options):
    hosts = [Host(switch, label, f"2001:db8::{number + 1}", mtu=mtu) for number, label in enumerate("abc")]
    return (
        Appliance(
            switch.cleanup,
            {label: prefix + label for label in "abc"},
            {**FAST_TIMERS, **(settings or {})},
            space=switch,
            **options,
        ),
        *hosts,
    )


def delivers(sender, host, receiver):
    sender.send(GROUP, COUNT)
    host.wire.take_all_from(sender.wire)
    return len(receiver.take()) == COUNT


def buffers_in_use(appliance):
    return sum(pool["in_use"] for pool in appliance.ask("show workers")["pools"])


@pytest.mark.parametrize("prefix", ["", "xdp:"])
def test_hosts_receive_exactly_what_they_joined(cleanup, privileged, prefix):
    lab = DemoLab(cleanup, prefix)
    assert lab.send_streams() == JOINED
    assert {row["port"]: row["version"] for row in lab.appliance.ask(f"show groups group {GROUP}")["groups"]} == {
        "anysource": 2,
        "mldv1": 1,
    }

    # Four General Queries outlast the listening interval.
    seen = []
    idle = lab.hosts["idle"].wire
    wait_for(
        lambda: seen.extend(idle.take_ip()) or sum(each.is_mld(frames.QUERY) for each in seen) >= 4, "four Queries"
    )
    assert not any(each.is_mld(frames.V1_REPORT, frames.V2_REPORT) for each in seen)
    # The lab's own markers go to all nodes.
    assert {each.destination for each in seen if each.protocol == frames.UDP} <= {"ff02::1"}
    assert lab.send_streams() == JOINED

    expected = dict(JOINED)
    for label in ("anysource", "mldv1", "specific"):
        lab.leave(label)
        expected[label] = NOTHING
        assert lab.send_streams() == expected
    assert lab.appliance.stop(signal.SIGINT) == 0
    assert "warning" not in lab.appliance.log()


def run_demo(*launcher):
    before = subprocess.run(["ip", "netns"], capture_output=True, timeout=60).stdout
    done = subprocess.run(
        [*launcher, sys.executable, "-m", "lab.demo"],
        env={**os.environ, "PYTHONPATH": ROOT / "scripts"},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.returncode == 0, done.stderr
    assert subprocess.run(["ip", "netns"], capture_output=True, timeout=60).stdout == before
    return done.stdout


def test_the_demo_shows_traffic_before_and_after_a_leave(privileged):
    printed = run_demo()
    assert printed.index("anysource  10      10, 0, 0") < printed.index("anysource  -       0, 0, 0")
    assert "The stream from 192.0.2.1 to 239.1.1.1 stopped" in printed.split("mldsnoop> diagnose")[1]


def test_without_privileges_the_demo_replays():
    printed = run_demo(*(["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []))
    assert "cannot make network namespaces" in printed and SSM_GROUP in printed and "its listener left" in printed


@pytest.mark.parametrize(
    "prefix, settings, launcher",
    [
        ("", {}, []),
        ("xdp:", {}, []),
        ("", {"workers": 3}, []),
        ("", {}, ["taskset", "-c", str(min(os.sched_getaffinity(0)))]),
    ],
    ids=["af_packet", "af_xdp", "three workers", "one core"],
)
def test_ping_tcp_and_multicast_cross_the_bridge(switch, prefix, settings, launcher):
    appliance, a, b, c = three_hosts(switch, settings, prefix, launcher=launcher)
    a.run("ping", "-c", "1", "-W", "5", "2001:db8::2")
    server, client = b.socket(socket.AF_INET6, socket.SOCK_STREAM), a.socket(socket.AF_INET6, socket.SOCK_STREAM)
    server.bind(("2001:db8::2", 7000))
    server.listen()
    server.settimeout(30)
    client.settimeout(30)
    client.connect(("2001:db8::2", 7000))
    # More frames than the pool has buffers, which AF_XDP once stopped at.
    sent = os.urandom(1 << 20) * 48
    writer = threading.Thread(target=client.sendall, args=[sent])
    writer.start()
    with server.accept()[0] as connection:
        connection.settimeout(30)
        assert connection.makefile("rb").read(len(sent)) == sent
    writer.join(30)
    assert not writer.is_alive()
    assert not any(seen.protocol == socket.IPPROTO_TCP for seen in c.wire.take_all_from(a.wire))

    receiver = c.join(GROUP)
    appliance.wait_for_listeners(GROUP, "c")
    assert delivers(a, c, receiver)
    assert len(appliance.ask("show workers")["workers"]) == settings.get("workers", 1)
    assert ("with one core" in appliance.log()) == (
        bool(launcher) or len(os.sched_getaffinity(0)) == 1 and not settings
    )


def test_several_queues_on_a_port_are_all_read(switch):
    a, b = Host(switch, "a", SOURCE), Host(switch, "b", "2001:db8::2")
    appliance = Appliance(switch.cleanup, {"a": "a,qpairs=2", "b": "b"}, {"workers": 2}, space=switch)
    a.wire.send(*(frames.data(f"ff02::{number:x}") for number in range(0x100, 0x200)))
    arrived = set()
    wait_for(
        lambda: arrived.update(seen.destination for seen in b.wire.take_ip() if seen.protocol == frames.UDP)
        or len(arrived) == 256,
        "every flow",
    )
    assert [(worker["queues"][0], worker["packets"] > 50) for worker in appliance.ask("show workers")["workers"]] == [
        ("a/0", True),
        ("a/1", True),
    ]


def test_a_tap_device_is_a_port(switch):
    a = Host(switch, "a", SOURCE)
    Appliance(switch.cleanup, {"a": "a", "tap": "net_tap0,iface=tap0"}, space=switch)
    switch.sysctl("tap0/disable_ipv6", 0)
    switch.ip("address add 2001:db8::9/64 dev tap0 nodad")
    assert "1 received" in a.run("ping", "-c", "1", "-w", "10", "2001:db8::9")


def test_tags_are_added_and_removed_on_real_ports(switch):
    appliance, a, b, c = three_hosts(switch, {"port.a.tagged": 10, "port.b.pvid": 10, "port.c.tagged": 10})
    receiver = b.join(GROUP)
    c.wire.send(frames.tagged(frames.join(GROUP), 10))
    appliance.wait_for_listeners(GROUP, "b", "c")
    a.wire.send(frames.tagged(frames.data(GROUP, payload=b"video"), 0xA00A))
    assert [
        seen.tag for seen in c.wire.take_all_from(a.wire) if seen.destination == GROUP and seen.protocol == frames.UDP
    ] == [0xA00A]
    assert wait_for(receiver.take, "the datagram") == [(SOURCE, b"video")]


def test_general_queries_reach_all_4094_vlans(switch):
    a = Host(switch, "a")
    Appliance(switch.cleanup, {"a": "a"}, {"pvid": "none", "tagged": "1-4094"}, space=switch)
    queried = set()
    wait_for(
        lambda: queried.update(seen.tag for seen in a.wire.take_ip() if seen.is_mld(frames.QUERY))
        or len(queried) == 4094,
        "every VLAN's Query",
    )


def test_jumbo_frames_pass_whole_or_not_at_all(switch):
    appliance, a, b, c = three_hosts(switch, {"mtu": 9000, "port.c.mtu": 1500}, mtu=9000)
    jumbo = frames.data("ff02::1", payload=os.urandom(9000 - 48))
    a.wire.send(jumbo)
    c.wire.send(jumbo)
    wait_for(
        lambda: appliance.counters()["drop_oversize"] == appliance.counters()["tx_oversize"] == 1, "both to be counted"
    )
    assert [seen.message for seen in b.wire.take_all_from(a.wire) if len(seen.message) > 1000] == [jumbo[54:]]
    assert not any(len(seen.message) > 1000 for seen in c.wire.take_all_from(a.wire))


def test_a_frame_that_the_driver_cuts_is_dropped(switch):
    appliance, a, b, _ = three_hosts(switch, mtu=9000)
    a.wire.send(b"\xff" * 6 + frames.HOST_MAC + b"\x88\xb5" + bytes(5000))
    wait_for(lambda: appliance.counters()["drop_oversize"] == 1, "the drop")
    assert not any(len(frame) > 1000 for frame in b.wire.take())
    assert "ip link set dev a mtu 1500" in appliance.log()


@pytest.mark.parametrize("prefix", ["", "xdp:"])
@pytest.mark.parametrize("fault", ["peer down", "interface down", "interface deleted"])
def test_a_link_that_goes_and_returns_is_survived(switch, prefix, fault):
    appliance, a, b, c = three_hosts(switch, prefix=prefix)
    receivers = b.join(GROUP), c.join(GROUP)
    appliance.wait_for_listeners(GROUP, "b", "c")
    held = buffers_in_use(appliance)

    (b if fault == "peer down" else switch).ip(
        {"peer down": "link set eth0 down", "interface down": "link set dev b down"}.get(fault, "link delete dev b")
    )
    # Enough to fill the dead port's transmit ring, in which AF_PACKET blocks.
    a.wire.send(*[frames.data("ff02::1")] * 12000)
    appliance.wait_for_listeners(GROUP, "c")
    assert [port["link"] for port in appliance.ask("show ports")["ports"]] == ["up", "down", "up"]
    assert delivers(a, c, receivers[1])

    if fault == "interface deleted":
        b.plug_in()
    else:
        (b if fault == "peer down" else switch).ip("link set eth0 up" if fault == "peer down" else "link set dev b up")
        b.wire = Wire(b, "eth0")
    receiver = b.join(GROUP)
    appliance.wait_for_listeners(GROUP, "b", "c")
    assert delivers(a, b, receiver)
    assert appliance.counters()["link_changes"] == 2 and "port b: link down" in appliance.log()
    # An AF_XDP socket keeps the buffers of its last two bursts until it next transmits.
    wait_for(lambda: buffers_in_use(appliance) <= held + (3 * 128 if prefix else 0), "buffers to return")


@pytest.mark.parametrize("prefix", ["", "xdp:"])
def test_after_sigkill_a_new_start_delivers_from_its_first_frame(switch, prefix):
    appliance, a, b, _ = three_hosts(switch, {"query-interval": 125, "query-response-interval": 10}, prefix)
    receiver = b.join(GROUP)
    appliance.wait_for_listeners(GROUP, "b")
    appliance.stop(signal.SIGKILL)
    assert "promiscuity 0" in switch.ip("-details link show dev a")
    appliance.start()
    assert delivers(a, b, receiver)


def test_the_switchs_own_kernel_is_not_taken_for_a_listener(cleanup, privileged):
    appliance, a, *_ = three_hosts(Namespace(cleanup, "switch"))
    Wire(appliance.space, "b").send(frames.join("ff15::2"))
    a.join(GROUP)
    appliance.wait_for_listeners(GROUP, "a")
    assert appliance.listeners("ff15::2") == set()


def test_interfaces_that_would_break_traffic_are_named(switch):
    host = Namespace(switch.cleanup, "host")
    cable(switch, "a", host, "eth7")
    host.run("ethtool", "-K", "eth7", "tx", "on")
    switch.run("ethtool", "-K", "a", "gro", "on")
    switch.ip("link add name b type veth peer name peer")
    appliance = Appliance(switch.cleanup, {"a": "a", "b": "b"}, space=switch)
    for cure in (
        f"ip netns exec {host.name} ethtool -K eth7 tx off",
        "ethtool -K peer tx off",
        "ethtool -K a gro off",
        "ip link set dev b up",
    ):
        wait_for(lambda: cure in appliance.log(), cure)


def test_a_host_resolves_the_appliances_address(switch):
    _, a, *_ = three_hosts(switch, {"querier-address": "fe80::100", "bridge-mac": "02:00:00:00:01:00"})
    a.socket(socket.AF_INET6, socket.SOCK_DGRAM).sendto(b"", ("fe80::100", 9, 0, a.index))
    wait_for(lambda: "02:00:00:00:01:00" in a.ip("neighbour show fe80::100"), "the Neighbor Advertisement")


def test_settings_change_without_losing_a_frame(switch):
    appliance, a, b, _ = three_hosts(switch)
    receiver = b.join(GROUP)
    appliance.wait_for_listeners(GROUP, "b")
    appliance.wait_until_pruning()
    commands = switch.cleanup.enter_context(open(appliance.folder / "commands", "w+"))
    commands.write(
        "set port b fast-leave tracked\nset port b tagged 10-20\nset robustness 3\n"
        "clear groups\nset proxy-reporting on\nset snooping off\n"
        "unset snooping\nunset proxy-reporting\nunset robustness\nunset port b tagged\nunset port b fast-leave\n" * 50
    )
    commands.flush()
    sent = 0
    with subprocess.Popen(appliance.mldctl_command("-f", commands.name), stdout=subprocess.DEVNULL) as changing:
        while sent < 100_000 and changing.poll() is None:
            assert delivers(a, b, receiver)
            a.send(GROUP, 500)
            b.wire.take_all_from(a.wire)
            assert len(receiver.take()) == 500
            sent += 500
    assert changing.returncode == 0 and sent > 0
