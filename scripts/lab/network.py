"""Network namespaces, the cables between them, and sockets inside them. None reaches the machine's own network."""
from __future__ import annotations

import contextlib
import ctypes
import itertools
import os
import socket
import struct
import subprocess
import time
from typing import Callable, Iterator, TypeVar

from . import frames

T = TypeVar("T")

# From the kernel's headers; Python names none of these.
CLONE_NEWNET, ETH_P_ALL, SO_RCVBUFFORCE, MCAST_JOIN_SOURCE_GROUP = 0x40000000, 3, 33, 46
SOL_PACKET, PACKET_AUXDATA, PACKET_IGNORE_OUTGOING, TP_STATUS_VLAN_VALID = 263, 8, 23, 0x10
IP_ADD_SOURCE_MEMBERSHIP, IP_BLOCK_SOURCE = 39, 38
UDP_PORT = 5000

_libc = ctypes.CDLL(None, use_errno=True)
_serial = itertools.count()


def wait_for(condition: Callable[[], T], what: str, seconds: float = 15) -> T:
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.02)
    return result


def _enter(descriptor: int) -> None:
    if _libc.setns(descriptor, CLONE_NEWNET) != 0:
        raise OSError(ctypes.get_errno(), "cannot enter the network namespace")


class Namespace:
    def __init__(self, cleanup: contextlib.ExitStack, label: str) -> None:
        self.label, self.name, self.cleanup = label, f"mldsnoop-{os.getpid()}-{next(_serial)}-{label}", cleanup
        subprocess.run(["ip", "netns", "add", self.name], check=True, capture_output=True, timeout=60)
        cleanup.callback(lambda: subprocess.run(["ip", "netns", "delete", self.name], check=False, timeout=60))
        self.sysctl("default/accept_dad", 0)
        self.sysctl("default/router_solicitations", 0)
        self.ip("link set lo up")

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets made and programs started meanwhile stay in the namespace."""
        with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{self.name}") as there:
            _enter(there.fileno())
            try:
                yield
            finally:
                _enter(home.fileno())

    def run(self, *command: str) -> str:
        with self.entered():
            done = subprocess.run(command, capture_output=True, text=True, timeout=60)
        if done.returncode:
            raise RuntimeError(f"{' '.join(command)}: {done.stderr.strip() or done.stdout.strip()}")
        return done.stdout

    def ip(self, words: str) -> str:
        return self.run("ip", *words.split())

    def sysctl(self, name: str, value: int, family: str = "ipv6") -> None:
        with self.entered(), open(f"/proc/sys/net/{family}/conf/{name}", "w") as file:
            file.write(str(value))

    def socket(self, family: int, kind: int, protocol: int = 0) -> socket.socket:
        with self.entered():
            return self.cleanup.enter_context(socket.socket(family, kind, protocol))


def can_make_namespaces() -> bool:
    try:
        with contextlib.ExitStack() as cleanup:
            Namespace(cleanup, "probe")
    except (OSError, RuntimeError, subprocess.CalledProcessError):
        return False
    return True


def cable(one: Namespace, one_end: str, other: Namespace, other_end: str, mtu: int = 1500) -> None:
    one.ip(f"link add name {one_end} mtu {mtu} type veth peer name {other_end} mtu {mtu} netns {other.name}")
    for space, end in ((one, one_end), (other, other_end)):
        # A veth leaves checksums for hardware to finish, and there is none.
        space.run("ethtool", "-K", end, "tx", "off")
        space.ip(f"link set dev {end} up")


class Receiver:
    """A UDP socket that has joined a group. Closing it leaves."""

    def __init__(self, udp: socket.socket) -> None:
        self.udp = udp

    def take(self) -> list[tuple[str, bytes]]:
        """The source and payload of what has arrived since the last call."""
        arrived = []
        with contextlib.suppress(BlockingIOError):
            while True:
                payload, sender = self.udp.recvfrom(65536, socket.MSG_DONTWAIT)
                arrived.append((sender[0], payload))
        return arrived

    def leave(self) -> None:
        self.udp.close()


class Wire:
    """Everything that arrives at an interface, whether the host wants it or not; and a way to send raw frames."""

    def __init__(self, space: Namespace, interface: str) -> None:
        self.raw = space.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self.raw.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 64 << 20)
        self.raw.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
        self.raw.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
        self.raw.bind((interface, ETH_P_ALL))

    def send(self, *raw_frames: bytes) -> None:
        for frame in raw_frames:
            self.raw.send(frame)

    def take(self) -> list[bytes]:
        arrived = []
        with contextlib.suppress(BlockingIOError):
            while True:
                frame, extras, _, _ = self.raw.recvmsg(65536, 64, socket.MSG_DONTWAIT)
                # The kernel takes the tag off and reports it separately.
                status, tag = struct.unpack("I12xH2x", extras[0][2])
                arrived.append(frames.tagged(frame, tag) if status & TP_STATUS_VLAN_VALID else frame)
        return arrived

    def take_ip(self) -> list[frames.Seen]:
        return [seen for seen in map(frames.read, self.take()) if seen]

    def take_all_from(self, sender: Wire) -> list[frames.Seen]:
        """Waits for all that `sender` has sent so far, by following it with a frame that goes to every port."""
        marker = f"marker {next(_serial)}".encode()
        sender.send(frames.data("ff02::1", payload=marker))
        arrived: list[frames.Seen] = []

        def marker_has_arrived() -> bool:
            arrived.extend(self.take_ip())
            return any(seen.message.endswith(marker) for seen in arrived)

        wait_for(marker_has_arrived, "frames to cross the switch")
        return arrived


class Host(Namespace):
    """A Linux host whose eth0 is cabled to the switch's interface of the same label."""

    def __init__(
        self,
        switch: Namespace,
        label: str,
        *addresses: str,
        mld_version: int = 2,
        igmp_version: int = 3,
        mtu: int = 1500,
    ) -> None:
        super().__init__(switch.cleanup, label)
        self.igmp_version = igmp_version
        self.switch, self.addresses, self.mld_version, self.mtu = switch, addresses, mld_version, mtu
        self.plug_in()

    def lay_cable(self) -> None:
        cable(self.switch, self.label, self, "eth0", self.mtu)

    def plug_in(self) -> None:
        self.lay_cable()
        self.sysctl("eth0/force_mld_version", self.mld_version)
        self.sysctl("eth0/force_igmp_version", self.igmp_version, "ipv4")
        for address in self.addresses:
            self.ip(f"address add {address}/{'24 dev eth0' if frames.is_ipv4(address) else '64 dev eth0 nodad'}")
        wait_for(lambda: "fe80" in self.ip("address show dev eth0"), f"the link of {self.label}")
        with self.entered():
            self.index = socket.if_nametoindex("eth0")
        self.wire = Wire(self, "eth0")

    def address_for(self, group: str) -> str:
        return next(each for each in self.addresses if frames.is_ipv4(each) == frames.is_ipv4(group))

    def _udp_socket(self, group: str) -> socket.socket:
        udp = self.socket(socket.AF_INET if frames.is_ipv4(group) else socket.AF_INET6, socket.SOCK_DGRAM)
        udp.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 64 << 20)
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        return udp

    def join_ipv4(self, group: str, source: str | None = None, blocked: str | None = None) -> Receiver:
        udp, request = self._udp_socket(group), frames.packed(group) + frames.packed(self.address_for(group))
        udp.bind((group, UDP_PORT))
        if source is None:
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
        for option, address in ((IP_ADD_SOURCE_MEMBERSHIP, source), (IP_BLOCK_SOURCE, blocked)):
            if address:
                udp.setsockopt(socket.IPPROTO_IP, option, request + frames.packed(address))
        return Receiver(udp)

    def join(self, group: str, source: str | None = None) -> Receiver:
        if frames.is_ipv4(group):
            return self.join_ipv4(group, source)
        udp = self._udp_socket(group)
        udp.bind((group, UDP_PORT, 0, self.index))
        if source is None:
            udp.setsockopt(
                socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, struct.pack("16sI", frames.packed(group), self.index)
            )
        else:
            storages = b"".join(
                struct.pack("H6x16s104x", socket.AF_INET6, frames.packed(each)) for each in (group, source)
            )
            udp.setsockopt(socket.IPPROTO_IPV6, MCAST_JOIN_SOURCE_GROUP, struct.pack("I4x", self.index) + storages)
        return Receiver(udp)

    def send(
        self, group: str, count: int = 1, source: str | None = None, payload: bytes = b"data", source_port: int = 0
    ) -> None:
        with self._udp_socket(group) as udp:
            # An IPv4 socket sends by the interface of its address.
            if not frames.is_ipv4(group):
                udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, self.index)
            udp.bind((source or self.address_for(group), source_port))
            for _ in range(count):
                udp.sendto(payload, (group, UDP_PORT))


def switch_namespace(cleanup: contextlib.ExitStack, label: str = "switch") -> Namespace:
    """One whose own kernel stays silent on the ports."""
    space = Namespace(cleanup, label)
    space.sysctl("default/disable_ipv6", 1)
    return space
