"""Builds and reads frames and pcap files, independently of the appliance's own code."""
from __future__ import annotations

import ipaddress
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Iterable, Sequence

IS_IN, IS_EX, TO_IN, TO_EX, ALLOW, BLOCK = 1, 2, 3, 4, 5, 6
QUERY, V1_REPORT, DONE, V2_REPORT = 130, 131, 132, 143
IGMP_QUERY, IGMP1_REPORT, IGMP2_REPORT, IGMP_LEAVE, IGMP3_REPORT = 0x11, 0x12, 0x16, 0x17, 0x22
IGMP, UDP, ICMPV6 = 2, 17, 58
HOST_MAC = bytes.fromhex("020000000a01")

Record = tuple[int, str, Sequence[str]]


def packed(address: str) -> bytes:
    return ipaddress.ip_address(address).packed


def text(address: bytes) -> str:
    return str(ipaddress.ip_address(address))


def is_ipv4(address: str) -> bool:
    return ":" not in address


def internet_checksum(data: bytes) -> int:
    # 2**16 is 1 modulo 0xffff, so the remainder is the one's-complement sum of the words.
    return 0xFFFF - (int.from_bytes(data + bytes(len(data) % 2), "big") % 0xFFFF or 0xFFFF)


def ipv6(
    source: str,
    destination: str,
    protocol: int,
    message: bytes,
    *,
    mac: bytes = HOST_MAC,
    hop_limit: int = 1,
    router_alert: bool = True,
) -> bytes:
    """An Ethernet frame to a group, with the message's checksum filled in."""
    addresses = packed(source) + packed(destination)
    checksum = internet_checksum(addresses + struct.pack("!I3xB", len(message), protocol) + message)
    at = 6 if protocol == UDP else 2
    message = message[:at] + struct.pack("!H", checksum or 0xFFFF) + message[at + 2 :]
    payload = (struct.pack("!BBBBHBB", protocol, 0, 5, 2, 0, 1, 0) if router_alert else b"") + message
    header = struct.pack("!B3xHBB", 0x60, len(payload), 0 if router_alert else protocol, hop_limit)
    return b"\x33\x33" + addresses[-4:] + mac + b"\x86\xdd" + header + addresses + payload


def ipv4(
    source: str, destination: str, protocol: int, message: bytes, *, mac: bytes = HOST_MAC, router_alert: bool = True
) -> bytes:
    """The same in IPv4. UDP goes without a checksum."""
    if protocol != UDP:
        message = message[:2] + struct.pack("!H", internet_checksum(message)) + message[4:]
    rest = packed(source) + packed(destination) + (b"\x94\x04\0\0" if router_alert else b"")
    start = struct.pack("!BxH4xBB", 0x43 + len(rest) // 4, 12 + len(rest) + len(message), 1, protocol)
    header = start + struct.pack("!H", internet_checksum(start + rest)) + rest
    receiver = (0x01005E000000 | int.from_bytes(packed(destination), "big") & 0x7FFFFF).to_bytes(6, "big")
    return receiver + mac + b"\x08\x00" + header + message


def older_igmp(kind: int, group: str, host: str = "192.0.2.11", mac: bytes = HOST_MAC, code: int = 0) -> bytes:
    destination = "224.0.0.2" if kind == IGMP_LEAVE else "224.0.0.1" if group == "0.0.0.0" else group
    return ipv4(host, destination, IGMP, struct.pack("!BB2x", kind, code) + packed(group), mac=mac)


def report(records: Sequence[Record], host: str = "fe80::a1", mac: bytes = HOST_MAC) -> bytes:
    """IGMPv3 if the host's address is of IPv4."""
    message = struct.pack("!B5xH", IGMP3_REPORT if is_ipv4(host) else V2_REPORT, len(records))
    for kind, group, sources in records:
        message += struct.pack("!BxH", kind, len(sources)) + b"".join(map(packed, [group, *sources]))
    if is_ipv4(host):
        return ipv4(host, "224.0.0.22", IGMP, message, mac=mac)
    return ipv6(host, "ff02::16", ICMPV6, message, mac=mac)


def join(group: str, host: str = "fe80::a1", mac: bytes = HOST_MAC) -> bytes:
    return report([(TO_EX, group, [])], host, mac)


def leave(group: str, host: str = "fe80::a1", mac: bytes = HOST_MAC) -> bytes:
    return report([(TO_IN, group, [])], host, mac)


def v1_report(group: str, host: str = "fe80::a1", mac: bytes = HOST_MAC) -> bytes:
    return ipv6(host, group, ICMPV6, struct.pack("!B7x", V1_REPORT) + packed(group), mac=mac)


def query(
    router: str = "fe80::1",
    group: str = "::",
    delay_ms: int = 10_000,
    interval: int = 125,
    mac: bytes = bytes.fromhex("020000000001"),
) -> bytes:
    message = struct.pack("!B3xH2x", QUERY, delay_ms) + packed(group) + struct.pack("!BBH", 2, interval, 0)
    return ipv6(router, "ff02::1" if group == "::" else group, ICMPV6, message, mac=mac)


def data(
    group: str, source: str = "2001:db8::1", payload: bytes = b"", mac: bytes = bytes.fromhex("020000000005")
) -> bytes:
    message = struct.pack("!HHHH", 5000, 5000, 8 + len(payload), 0) + payload
    if is_ipv4(group):
        return ipv4(source, group, UDP, message, mac=mac, router_alert=False)
    return ipv6(source, group, UDP, message, mac=mac, hop_limit=8, router_alert=False)


def rtp(number: int, timestamp: int = 0, payload: bytes = bytes(160)) -> bytes:
    return struct.pack("!BBHII", 0x80, 33, number % 65536, timestamp, 7) + payload


def tagged(frame: bytes, tag: int) -> bytes:
    return frame[:12] + struct.pack("!HH", 0x8100, tag) + frame[12:]


@dataclass(frozen=True)
class Seen:
    """What a test needs to know of an IP frame."""

    tag: int | None
    source: str
    destination: str
    protocol: int
    message: bytes

    def is_mld(self, *kinds: int) -> bool:
        return self.protocol == ICMPV6 and self.message[0] in kinds

    def is_igmp(self, *kinds: int) -> bool:
        return self.protocol == IGMP and self.message[0] in kinds


def read(frame: bytes) -> Seen | None:
    tag = int.from_bytes(frame[14:16], "big") if frame[12:14] == b"\x81\x00" else None
    rest = frame[12 if tag is None else 16 :]
    if len(rest) >= 22 and rest[:2] == b"\x08\x00":
        message = rest[2 + 4 * (rest[2] & 15) : 2 + int.from_bytes(rest[4:6], "big")]
        return Seen(tag, text(rest[14:18]), text(rest[18:22]), rest[11], message)
    if len(rest) < 46 or rest[:2] != b"\x86\xdd":
        return None
    protocol, message = rest[8], rest[42:]
    if protocol == 0:
        protocol, message = message[0], message[8 * (message[1] + 1) :]
    return Seen(tag, text(rest[10:26]), text(rest[26:42]), protocol, message)


def write_pcap(path: Path, timed_frames: Iterable[tuple[float, bytes]], start: int = 1_800_000_000) -> Path:
    with path.open("wb") as file:
        file.write(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 262144, 1))
        for seconds, frame in timed_frames:
            whole, micro = divmod(round(seconds * 1e6), 10**6)
            file.write(struct.pack("<4I", start + whole, micro, len(frame), len(frame)) + frame)
    return path


def read_pcap(path: Path, start: int = 1_800_000_000) -> list[tuple[float, bytes]]:
    rest, frames = memoryview(path.read_bytes())[24:], []
    while rest:
        whole, micro, size, _ = struct.unpack_from("<4I", rest)
        frames.append((whole - start + micro / 1e6, bytes(rest[16 : 16 + size])))
        rest = rest[16 + size :]
    return frames
