"""The hotel of conf/iptv.conf, live: whatever some rooms do, the others get every frame of their ffmpeg channels."""
import contextlib
import select
import socket
import struct
import subprocess
import threading
import time

from lab import frames
from lab.appliance import ROOT, Appliance, end_process
from lab.network import Host, wait_for

NEWS, FAMILY, FILM = "239.1.1.1", "239.1.1.2", "ff15::3:1"
SOURCES = {NEWS: "192.0.2.1", FAMILY: "192.0.2.1", FILM: "2001:db8::1"}
CHANNEL_VLAN, TRUNK_ROOM = 100, 1001
HOSTILE_MAC = bytes.fromhex("020000000bad")
TOPOLOGY_CHANGE = (bytes.fromhex("0180c2000000") + HOSTILE_MAC + bytes.fromhex("0007 424203 00000080")).ljust(60, b"\0")


class HeadEnd:
    """ffmpeg plays each channel to the host's loopback, and a thread sends it on with the tag of the multicast VLAN."""

    def __init__(self, host):
        self.host, self.sent, self.groups = host, {group: [] for group in SOURCES}, {}
        video = "-nostdin -v error -re -t 90 -f lavfi -i testsrc2=size=160x120:rate=25"
        for number, group in enumerate(SOURCES):
            inlet, port = host.socket(socket.AF_INET, socket.SOCK_DGRAM), 6000 + 2 * number
            inlet.bind(("127.0.0.1", port))
            self.groups[inlet] = group
            video += f" -c:v mpeg2video -b:v 400k -threads 1 -f rtp_mpegts rtp://127.0.0.1:{port}?pkt_size=1328"
        with host.entered():
            host.cleanup.callback(end_process, subprocess.Popen(["ffmpeg", *video.split()]))
        self.stop, thread = threading.Event(), threading.Thread(target=self.relay)
        thread.start()
        host.cleanup.callback(thread.join, 20)
        host.cleanup.callback(self.stop.set)

    def relay(self):
        while not self.stop.is_set():
            for inlet in select.select(list(self.groups), [], [], 0.1)[0]:
                group, payload = self.groups[inlet], inlet.recv(2000)
                self.sent[group].append(payload)
                self.host.wire.send(frames.tagged(frames.data(group, SOURCES[group], payload), CHANNEL_VLAN))


class Screen:
    """What one box has received of one channel. `take` returns the payloads that have come since its last call."""

    def __init__(self, head_end, group, take):
        self.sent, self.take, self.received = head_end.sent[group], take, []
        wait_for(lambda: self.received.extend(take()) or self.received, f"a picture of {group}", 30)

    def assert_whole(self):
        """From its first frame on it has every frame, once and in order, and no other."""
        first, latest = self.sent.index(self.received[0]), len(self.sent) + 5

        def has_caught_up():
            self.received.extend(self.take())
            return any(payload in self.received for payload in self.sent[latest:])

        wait_for(has_caught_up, "the channel to play on")
        assert self.received == self.sent[first : first + len(self.received)]


def watch(head_end, box, group):
    receiver = box.join(group)
    screen = Screen(head_end, group, lambda: [payload for _, payload in receiver.take()])
    screen.leave = receiver.leave
    return screen


def watch_on_trunk(head_end, trunk, group):
    def take():
        data = [seen for seen in trunk.wire.take_ip() if seen.protocol == frames.UDP]
        assert {(seen.tag, seen.destination) for seen in data} <= {(TRUNK_ROOM, group)}
        return [seen.message[8:] for seen in data]

    trunk.wire.send(frames.tagged(frames.join(group), TRUNK_ROOM))
    return Screen(head_end, group, take)


def reboot(box, screen, appliance):
    def link_is(state):
        return any((row["name"], row["link"]) == (box.label, state) for row in appliance.ask("show ports")["ports"])

    box.ip("link set eth0 down")
    screen.leave()
    wait_for(lambda: link_is("down"), "the link to go down")
    box.ip("link set eth0 up")
    wait_for(lambda: link_is("up"), "the link to come up")


def misbehave(box, neighbor):
    forged = [frames.data(group, source, frames.rtp(1), HOSTILE_MAC) for group, source in SOURCES.items()]
    queries = [
        frames.query("fe80::1", mac=HOSTILE_MAC),
        frames.query("fe80::1", FILM, delay_ms=1, mac=HOSTILE_MAC),
        frames.older_igmp(frames.IGMP_QUERY, "0.0.0.0", "192.0.2.1", HOSTILE_MAC, code=1),
        frames.older_igmp(frames.IGMP_QUERY, NEWS, "192.0.2.1", HOSTILE_MAC, code=1),
    ]
    leave = frames.leave(NEWS, neighbor.address_for(NEWS), HOSTILE_MAC)
    neighbor_mac = neighbor.ip("-brief link show eth0").split()[2]
    box.ip(f"neighbor add {neighbor.address_for(NEWS)} lladdr {neighbor_mac} dev eth0")
    pings = box.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP)
    for _ in range(20):
        for frame in (*forged, *queries, leave):
            box.wire.send(frame, frames.tagged(frame, CHANNEL_VLAN), frames.tagged(frame, 101))
        box.wire.send(TOPOLOGY_CHANGE)
        pings.sendto(struct.pack("!BxH4x", 8, 0xF7FF), (neighbor.address_for(NEWS), 0))
        time.sleep(0.1)
    with contextlib.suppress(BlockingIOError):
        assert not pings.recv(2000, socket.MSG_DONTWAIT), "the neighbour has answered a ping"


def test_zapping_a_reboot_and_a_hostile_neighbor_cost_other_rooms_no_frame(switch):
    uplink, floors = Host(switch, "uplink"), Host(switch, "floors")
    rooms = {vlan: Host(switch, f"room{vlan}", f"2001:db8::{vlan}", f"192.0.2.{vlan}") for vlan in (101, 102, 103, 104)}
    zapper, hostile = rooms[103], rooms[104]
    hostile.ip(f"link set eth0 address {HOSTILE_MAC.hex(':')}")
    settings = {"streams": "health"}
    for vlan in (103, 104):
        settings |= {f"port.room{vlan}.profile": "rooms", f"port.room{vlan}.pvid": vlan}
    ports = {host.label: host.label for host in (uplink, floors, *rooms.values())}
    config = ["--config", str(ROOT / "conf/iptv.conf")]
    appliance = Appliance(switch.cleanup, ports, settings, space=switch, after=config)
    head_end = HeadEnd(uplink)
    screens = [watch(head_end, rooms[vlan], group) for vlan, group in ((101, NEWS), (102, NEWS), (102, FILM))]
    screens.append(watch_on_trunk(head_end, floors, FILM))

    def findings(subject):
        return {row["kind"] for row in appliance.ask(f"diagnose {subject}")["findings"]}

    zapped = watch(head_end, zapper, FAMILY)
    for group in (NEWS, FAMILY) * 3 + (NEWS,):
        zapped.leave()
        zapped = watch(head_end, zapper, group)
    reboot(zapper, zapped, appliance)
    screens.append(watch(head_end, zapper, NEWS))
    (counted,) = appliance.ask("show joins room103")["joins"]
    assert counted["vlan"] == 103 and counted["joins"] > counted["leaves"] > 0
    assert findings("") == set()

    unpaid = hostile.join(FILM)
    misbehave(hostile, rooms[101])
    for screen in screens:
        screen.assert_whole()
    assert unpaid.take() == []
    # The uplink shows that the pings were sent, and stayed in their own VLAN.
    assert {seen.tag for seen in uplink.wire.take_ip() if seen.protocol == socket.IPPROTO_ICMP} == {104}
    for vlan in (101, 102):
        assert not any(frame[6:12] == HOSTILE_MAC for frame in rooms[vlan].wire.take())
    assert {"forbidden_sender", "limit"} <= findings(HOSTILE_MAC.hex(":"))
    assert findings("room101") == findings("vlan 102") == findings("192.0.2.103") == set()
    streams = appliance.ask("show streams")["streams"]
    played = {(row["group"], row["vlan"], row["port"], row["lost"]) for row in streams if row["group"] in SOURCES}
    assert played == {(group, CHANNEL_VLAN, "uplink", 0) for group in SOURCES}
    assert appliance.stop() == 0, appliance.log()
