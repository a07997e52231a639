"""Ports on Linux interfaces that are slow, refuse frames, or share their namespace with other programs."""
import socket
import sys

import pytest
from test_ports import GROUP

from lab import frames
from lab.appliance import Appliance
from lab.network import ETH_P_ALL, SOL_PACKET, Host, wait_for

PACKET_FANOUT = 18
FLOODING = {"snooping": "off"}


def video(number, size=1300):
    return frames.data(GROUP, payload=f"video {number:05}".encode().ljust(size))


def numbers_at(host):
    return [int(frame.partition(b"video ")[2][:5]) for frame in host.wire.take() if b"video " in frame]


def wait_for_number(host, number):
    got = []
    wait_for(lambda: got.extend(numbers_at(host)) or number in got, f"frame {number}")
    return got


def counters(appliance, port):
    return appliance.ask(f"show counters port {port}")["counters"]


@pytest.mark.parametrize("device", ["br0", "slow,qdisc_bypass=0"])
def test_a_slow_port_spares_the_others_and_keeps_no_old_frames(switch, device):
    sender, fast, slow = (Host(switch, name) for name in ("sender", "fast", "slow"))
    if "br0" in device:
        switch.ip("link add br0 up type bridge mcast_snooping 0")
        switch.ip("link set slow master br0")
    switch.run(*"tc qdisc add dev slow root tbf rate 1mbit burst 15000 limit 10000000".split())
    appliance = Appliance(switch.cleanup, {"sender": "sender", "fast": "fast", "slow": device}, FLOODING, space=switch)
    wait_for(lambda: sender.wire.send(video(0)) or numbers_at(slow), "the slow port")

    # The slow port would need half a minute for these.
    count, step = 3000, 500
    for first in range(1, count, step):
        sender.wire.send(*map(video, range(first, first + step)))
        assert [each for each in wait_for_number(fast, first + step - 1) if each] == list(range(first, first + step))

    wait_for(lambda: "backlog 0b" in switch.run(*"tc -s qdisc show dev slow".split()), "the queue to empty", 5)
    delivered = len([each for each in numbers_at(slow) if each])
    assert counters(appliance, "slow")["tx_dropped"] >= count - delivered > count / 2
    sender.wire.send(video(9999))
    assert wait_for_number(slow, 9999) == [9999]
    assert counters(appliance, "slow")["worker_stalls"] == 0


@pytest.mark.parametrize("end", ["ours", "theirs"])
def test_a_frame_that_the_interface_refuses_takes_no_other_with_it(switch, end):
    sender, narrow = Host(switch, "sender"), Host(switch, "narrow")
    switch.ip("link set narrow mtu 1280") if end == "ours" else narrow.ip("link set eth0 mtu 1280")
    appliance = Appliance(switch.cleanup, {"sender": "sender", "narrow": "narrow"}, FLOODING, space=switch)
    sender.wire.send(*(video(number, 100 if number % 2 else 1400) for number in range(200)))
    assert wait_for_number(narrow, 199) == list(range(1, 200, 2))
    wait_for(lambda: counters(appliance, "narrow")["tx_errors"] == 100, "the refused frames to be counted")


@pytest.mark.parametrize("queues", [1, 2])
def test_a_fanout_group_of_another_program_is_no_obstacle(switch, queues):
    first, second = Host(switch, "first"), Host(switch, "second")
    appliance = Appliance(switch.cleanup, {"first": "first"}, FLOODING, space=switch)
    with switch.entered():
        group_that_dpdk_chooses = (appliance.process.pid ^ socket.if_nametoindex("second")) & 0xFFFF
    other = switch.socket(socket.AF_PACKET, socket.SOCK_RAW)
    other.bind(("lo", ETH_P_ALL))
    other.setsockopt(SOL_PACKET, PACKET_FANOUT, group_that_dpdk_chooses)

    appliance.ask(f"port attach second second,qpairs={queues}")
    second.wire.send(*map(video, range(20)))
    assert wait_for_number(first, 19) == list(range(20))


def test_a_device_in_the_eal_arguments_gets_a_fanout_group_of_its_own(switch):
    host = Host(switch, "host")
    # The launcher takes the group that DPDK would choose, and leaves its socket open in the appliance.
    take_group = (
        "import os, socket, sys; other = socket.socket(socket.AF_PACKET, socket.SOCK_RAW); other.bind(('lo', 3));"
        f"other.setsockopt({SOL_PACKET}, {PACKET_FANOUT}, (os.getpid() ^ socket.if_nametoindex('host')) & 0xFFFF);"
        "other.set_inheritable(True); os.execv(sys.argv[1], sys.argv[1:])"
    )
    eal = "--no-pci --no-huge --no-shconf -m 512 --vdev net_af_packet0,iface=host,qpairs=2".split()
    launcher = [sys.executable, "-c", take_group]
    appliance = Appliance(switch.cleanup, {"host": "net_af_packet0"}, space=switch, before=eal, launcher=launcher)
    host.wire.send(frames.join(GROUP))
    appliance.wait_for_listeners(GROUP, "host")


def test_ipv4_fragments_pass_as_they_are(switch):
    sender, listener = Host(switch, "sender", "192.0.2.1"), Host(switch, "listener", "192.0.2.2")
    Appliance(switch.cleanup, {"sender": "sender", "listener": "listener"}, space=switch)
    receiver = listener.join("239.1.1.1")
    sender.send("239.1.1.1", payload=bytes(4000))
    assert wait_for(receiver.take, "the datagram") == [("192.0.2.1", bytes(4000))]


def test_wrong_arguments_are_not_blamed_on_a_missing_driver(switch):
    Host(switch, "host")
    appliance = Appliance(switch.cleanup, {"null": "net_null0,no-rx=1"}, space=switch)
    refusal = appliance.mldctl("port attach host host,qpairs=0").stderr
    assert "check its arguments" in refusal and "librte-net" not in refusal
