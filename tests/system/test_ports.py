"""Ports that come and go in the running appliance, loops and storms, with Linux hosts."""
import os
import signal
import threading
import time
from pathlib import Path

import pytest

from lab import frames
from lab.appliance import FAST_TIMERS, Appliance
from lab.network import Host, cable, switch_namespace, wait_for

GROUP = "ff15::1"
BROADCAST = b"\xff" * 6 + frames.HOST_MAC + b"\x88\xb6" + bytes(46)


def states(appliance):
    return {row["name"]: row["state"] for row in appliance.ask("show ports")["ports"]}


def wait_for_state(appliance, port, state):
    wait_for(lambda: states(appliance).get(port) == state, f"{port} to be {state}")


def findings(appliance, kind):
    return [row for row in appliance.ask("diagnose")["findings"] if row["kind"] == kind]


def assert_delivers(sender, receiver):
    wait_for(lambda: sender.send(GROUP) or receiver.take(), "the stream")


class SteadyStream:
    """Numbered datagrams, for two minutes at most. On leaving, each must have arrived, once and in order."""

    def __init__(self, sender, receiver):
        self.sender, self.receiver, self.sent, self.ending = sender, receiver, [], threading.Event()
        self.thread = threading.Thread(target=self.send)

    def send(self):
        while len(self.sent) < 60000 and not self.ending.wait(0.002):
            self.sent.append(str(len(self.sent)).encode())
            self.sender.wire.send(frames.data(GROUP, payload=self.sent[-1]))

    def __enter__(self):
        self.thread.start()

    def __exit__(self, failure, *_):
        self.ending.set()
        self.thread.join(30)
        assert not self.thread.is_alive()
        if not failure:
            arrived = []
            wait_for(lambda: arrived.extend(each for _, each in self.receiver.take()) or self.sent[-1] in arrived, "it")
            assert arrived == self.sent


@pytest.fixture
def lab(switch, request):
    sender, tv = Host(switch, "sender", "2001:db8::1"), Host(switch, "tv", "2001:db8::2")
    settings = {**FAST_TIMERS, "query-interval": "10s", **getattr(request, "param", {})}
    appliance = Appliance(switch.cleanup, {"sender": "sender", "tv": "tv"}, settings, space=switch)
    receiver = tv.join(GROUP)
    appliance.wait_for_listeners(GROUP, "tv")
    yield appliance, sender, receiver
    assert appliance.stop() == 0, appliance.log()


@pytest.mark.parametrize("lab", [{}, {"workers": 2}], indirect=True, ids=["one worker", "two workers"])
def test_devices_come_and_go_while_the_others_lose_nothing(lab, switch, tmp_path):
    appliance, sender, receiver = lab
    late = Host(switch, "late", "2001:db8::3").join(GROUP)
    capture = frames.write_pcap(tmp_path / "in.pcap", [(0, BROADCAST)])
    others = ["net_tap0,iface=tap0", f"net_pcap0,rx_pcap={capture}", f"vhost:{tmp_path}/vm", "bond:late"]
    with SteadyStream(sender, receiver):
        for device in 2 * ["late", "xdp:late"]:
            appliance.ask(f"port attach late {device}")
            late.take()
            wait_for(late.take, f"the stream on {device}")
            appliance.ask("port detach late")
        for device in 2 * others:
            appliance.ask(f"port attach other {device}")
            appliance.ask("port detach other")
    assert list(states(appliance)) == ["sender", "tv"]
    assert "promiscuity 0" in switch.ip("-d link show late") and not (tmp_path / "vm").exists()


def test_a_thousand_rounds_leak_nothing(lab):
    appliance, sender, receiver = lab
    process = Path(f"/proc/{appliance.process.pid}")

    def run_rounds(count):
        devices = ["net_pcap0,tx_pcap=/dev/null" if number % 2 else "net_null0,no-rx=1" for number in range(count)]
        devices[:: count // 5] = ["spare"] * 5
        lines = "".join(f"port attach x{number} {each}\nport detach x{number}\n" for number, each in enumerate(devices))
        (appliance.folder / "rounds").write_text(lines)
        done = appliance.mldctl("-f", str(appliance.folder / "rounds"))
        assert done.returncode == 0, done.stderr
        pools = appliance.ask("show workers")["pools"]
        return len(os.listdir(process / "fd")), len(pools), sum(pool["in_use"] for pool in pools)

    appliance.space.ip("link add spare up type veth peer name spare2")
    appliance.space.ip("link set spare2 up")
    with SteadyStream(sender, receiver):
        descriptors, pools, _ = run_rounds(50)
        for _ in range(4):
            later = run_rounds(250)
    assert later[0] <= descriptors + 1 and later[1] == pools and later[2] < 100


def test_a_failed_change_changes_nothing_and_says_why(lab, switch):
    appliance, sender, receiver = lab
    Host(switch, "late", "2001:db8::3")
    before = appliance.ask("show running-config")
    (appliance.folder / "half.conf").write_text("[port.good]\ndevice = late\n[port.bad]\ndevice = net_nothing0\n")
    with SteadyStream(sender, receiver):
        for command, status, why in [
            ("port attach x missing", 1, "there is no interface missing"),
            ("port attach x xdp:tv", 2, "port tv has the same device"),
            ("port attach x 0000:7e:1f.6", 1, "no PCI device"),
            ("port attach x late mtu=9000", 2, "restart"),
            ("port attach x bond:late+missing", 1, "there is no interface missing"),
            ("port attach x vhost:/no/such/folder/vm", 1, "cannot create a socket"),
            ("set port tv device missing", 1, "there is no interface missing"),
            (f"reload {appliance.folder}/half.conf", 1, "cannot open net_nothing0"),
        ]:
            done = appliance.mldctl(command)
            assert (done.returncode, why in done.stderr) == (status, True), done.stderr
    assert appliance.ask("show running-config") == before
    appliance.ask("port attach x late")


def test_reload_adds_renames_and_removes_ports_and_save_keeps_them(switch, tmp_path):
    sender, tv = Host(switch, "sender", "2001:db8::1"), Host(switch, "tv", "2001:db8::2")
    config, receiver = tmp_path / "conf", tv.join(GROUP)
    config.write_text(start := "[port.sender]\ndevice = sender\n")
    appliance = Appliance(switch.cleanup, {}, space=switch, after=["--config", str(config)])
    for name in ("first", "second"):
        config.write_text(f"{start}[port.{name}]\ndevice = tv\n")
        appliance.process.send_signal(signal.SIGHUP)
        wait_for(lambda: states(appliance) == {"sender": "forwarding", name: "forwarding"}, f"port {name}")
        receiver.take()
        assert_delivers(sender, receiver)
    for command in ("port detach second", "port attach third tv", "save"):
        appliance.ask(command)
    assert appliance.stop() == 0
    appliance.start()
    assert list(states(appliance)) == ["sender", "third"]


@pytest.mark.parametrize("how", ["--set=port.tv.optional=on", "--wait-for-devices"])
def test_an_optional_port_joins_when_its_device_appears(switch, how):
    sender = Host(switch, "sender", "2001:db8::1")
    appliance = Appliance(switch.cleanup, {"tv": "tv", "sender": "sender"}, FAST_TIMERS, space=switch, after=[how])
    assert states(appliance) == {"tv": "absent", "sender": "forwarding"}
    assert "there is no interface tv" in findings(appliance, "absent")[0]["text"]
    assert_delivers(sender, Host(switch, "tv", "2001:db8::2").join(GROUP))
    wait_for(lambda: not findings(appliance, "absent"), "the finding to go")
    switch.ip("link delete tv")
    wait_for_state(appliance, "tv", "absent")
    assert appliance.stop() == 0


@pytest.mark.parametrize("lab", [{"loop-protection": "on", "loop-recovery": "1s"}], indirect=True)
def test_a_wrong_cable_is_blocked_and_a_mended_one_returns(lab, switch):
    appliance, sender, receiver = lab
    hub = switch_namespace(switch.cleanup, "hub")
    hub.ip("link add br0 up type bridge mcast_snooping 0")
    for port in ("a", "b"):
        cable(switch, port, hub, port)
        appliance.ask(f"port attach {port} {port}")
    for port in ("a", "b"):
        hub.ip(f"link set dev {port} master br0")
    sender.wire.send(BROADCAST)
    (finding,) = wait_for(lambda: findings(appliance, "loop"), "the loop to be found")
    time.sleep(2.5)
    assert sorted(states(appliance).values()) == ["blocked", *["forwarding"] * 3]
    receiver.take()
    with SteadyStream(sender, receiver):
        time.sleep(0.3)
    hub.ip("link set dev b nomaster")
    wait_for_state(appliance, finding["port"], "forwarding")


def test_a_pair_between_bridges_with_spanning_tree_is_left_alone_and_fails_over(switch):
    sides, hosts, pair = {}, {}, []
    for number, name in enumerate(("west", "east")):
        sides[name] = side = switch_namespace(switch.cleanup, name)
        timers = "forward_delay 200 hello_time 100 max_age 600"
        side.ip(f"link add br0 type bridge stp_state 1 priority {number} mcast_snooping 0 {timers}")
        hosts[name] = Host(side, "host", f"2001:db8::{number + 1}")
        for own in ("1", "2"):
            cable(switch, name + own, side, "to" + own)
        for interface in ("host", "to1", "to2"):
            side.ip(f"link set {interface} master br0")
    settings = {**FAST_TIMERS, "loop-protection": "on"}
    for own in ("1", "2"):
        pair.append(Appliance(switch.cleanup, {name: name + own for name in sides}, settings, space=switch))
    for side in sides.values():
        side.ip("link set br0 up")
    receiver = hosts["east"].join(GROUP)
    assert_delivers(hosts["west"], receiver)
    time.sleep(1)
    receiver.take()
    with SteadyStream(hosts["west"], receiver):
        time.sleep(1.5)
    assert not any("blocked" in each.log() for each in pair)
    carrier = 0 if "forwarding" in sides["east"].run("bridge", "link", "show", "dev", "to1") else 1
    pair[carrier].stop(signal.SIGKILL)
    wait_for(lambda: hosts["west"].send(GROUP) or receiver.take(), "the other appliance to take over", 30)
    assert "blocked" not in pair[1 - carrier].log()


@pytest.mark.parametrize("lab", [{"storm-limit": 20}], indirect=True)
def test_a_storm_is_limited_and_named_while_the_stream_goes_on(lab):
    appliance, sender, receiver = lab
    with SteadyStream(sender, receiver):
        for _ in range(20):
            sender.wire.send(*[BROADCAST] * 100)
            time.sleep(0.01)
    assert appliance.counters()["drop_storm"] > 1800
    assert frames.HOST_MAC.hex(":") in findings(appliance, "storm")[0]["text"]
