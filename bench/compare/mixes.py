"""mldbench's mixes, each with what a switch must be told in order to carry it."""
from __future__ import annotations

import contextlib
import functools
import json
import struct
import subprocess
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from lab import frames
from lab.appliance import PROGRAMS, Appliance, scratch_folder
from lab.network import switch_namespace

from .peers import CONTROL_CORE, EAL, WORKER_CORE, OpenVswitch, Testpmd
from .shared_core import Contender, race
from .virtual_ports import TESTPMD_BURSTS, Figures, rates, require

FIRST_VLAN = 101


def names() -> dict[str, str]:
    listing = json.loads(subprocess.check_output([PROGRAMS / "mldbench", "--list", "--json"]))["workloads"]
    return {row["name"]: row["help"] for row in listing if row["name"].startswith("mix-")}


def tag_of(frame: bytes) -> int | None:
    return int.from_bytes(frame[14:16], "big") if frame[12:14] == b"\x81\x00" else None


def group_of(join: bytes) -> str:
    return frames.text(join[-4:] if join[0] == 1 else join[-16:])


@dataclass(frozen=True)
class Mix:
    joins: dict[int, list[bytes]]  # by port
    data: list[bytes]

    @property
    def is_unicast(self) -> bool:
        return self.data[0][0] & 1 == 0

    def pvid(self, port: int) -> int | None:
        """Of an access port."""
        untags = tag_of(self.data[0]) is not None and tag_of(self.joins[port][0]) is None
        return FIRST_VLAN + port - 1 if untags else None

    def copies(self) -> float:
        """For each frame."""
        return sum(map(len, self.joins.values())) / len({frame[:6] for frame in self.data})

    def input(self, cleanup: contextlib.ExitStack, number: int = 0) -> str:
        capture = frames.write_pcap(scratch_folder(cleanup) / "in.pcap", ((0, frame) for frame in self.data))
        return f"net_pcap{number},rx_pcap={capture},infinite_rx=1"

    def output(self, cleanup: contextlib.ExitStack, port: int) -> str:
        """A null port cannot speak, and no setting can stand in for a station."""
        if not self.is_unicast:
            return f"net_null{port},no-rx=1"
        capture = frames.write_pcap(scratch_folder(cleanup) / "out.pcap", ((0, frame) for frame in self.joins[port]))
        return f"net_pcap{port},rx_pcap={capture}"

    def settings(self, port: int) -> str:
        """Static groups lie in the same table as learned ones."""
        listened = [group_of(join) + (f"%{tag_of(join)}" if tag_of(join) else "") for join in self.joins[port]]
        access = f"pvid = {self.pvid(port)}\ntagged = none\n" if self.pvid(port) else ""
        return access + ("" if self.is_unicast else f"static-groups = {','.join(listened)}\n")


@functools.cache
def load(name: str) -> Mix:
    with tempfile.NamedTemporaryFile() as file:
        subprocess.run([PROGRAMS / "mldbench", "--workload", name, "--frames=4096", "--write", file.name], check=True)
        rest = Path(file.name).read_bytes()[24:]
    by_port: dict[int, list[bytes]] = defaultdict(list)
    at = 0
    while at < len(rest):
        (size,) = struct.unpack_from("I", rest, at + 8)
        frame = rest[at + 16 : at + 16 + size]
        by_port[frame[7]].append(frame)
        at += 16 + size
    data = by_port.pop(0)
    return Mix(dict(sorted(by_port.items())), data)


def testpmd(cleanup: contextlib.ExitStack, name: str, burst: int) -> Contender:
    peer = Testpmd(switch_namespace(cleanup), cleanup, [load(name).input(cleanup), "net_null0,no-rx=1"], burst)
    return Contender(peer.process.pid, lambda: {"frames": peer.sent()}, dict)


def mldsnoop(
    cleanup: contextlib.ExitStack,
    name: str,
    streams: str = "count",
    workers: int = 1,
    busy_poll: bool = True,
    settings: str = "",
) -> Contender:
    """Each worker has its own input, in its own VLAN if there are two. The second shares the control thread's core."""
    mix = load(name)
    ports = {f"in{number}": mix.input(cleanup, 100 + number) for number in range(workers)}
    tags = sorted({str(tag) for tag in map(tag_of, mix.data) if tag})
    text = f"query-response-interval = 100ms\nbusy-poll = {busy_poll}\ntagged = {','.join(tags) or 'none'}\nigmp = on\n"
    text += f"streams = {streams}\n{settings}\n"
    for number in range(workers):
        text += f"[port.in{number}]\npvid = {number + 1}\n"
    for number in range(workers):
        for port in mix.joins:
            ports[f"out{number}-{port}"] = mix.output(cleanup, port + 100 * number)
            pvid = "" if mix.pvid(port) else f"pvid = {number + 1}\n"
            text += f"[port.out{number}-{port}]\n{pvid}{mix.settings(port)}"
    config = scratch_folder(cleanup) / "conf"
    config.write_text(text)
    cores = EAL if workers == 1 else [f"--lcores=0@{CONTROL_CORE},1@{WORKER_CORE},2@{CONTROL_CORE}", *EAL[2:]]
    appliance = Appliance(cleanup, ports, before=cores, after=["--config", str(config)])
    appliance.wait_until_pruning()

    def figures(measured: Figures) -> Figures:
        forwarded = measured["unicast_forwarded" if mix.is_unicast else "multicast_forwarded"]
        require(abs(measured["tx_packets"] / mix.copies() / measured["rx_packets"] - 1) < 0.01, "frames were lost")
        require(abs(forwarded / measured["rx_packets"] - 1) < 0.01, "frames were flooded")
        return {"frames": forwarded, "per_call": measured["tx_packets"] / measured["tx_calls"]}

    return Contender(appliance.process.pid, appliance.counters, figures)


def open_vswitch(cleanup: contextlib.ExitStack, name: str) -> Contender:
    mix, peer = load(name), OpenVswitch(switch_namespace(cleanup))
    for port, joins in mix.joins.items():
        peer.add_port(f"out{port}", mix.output(cleanup, port), mix.pvid(port))
        groups: dict[tuple[int | None, str], list[str]] = defaultdict(list)
        for join in joins:
            groups[tag_of(join), "192.0.2.11" if frames.is_ipv4(group_of(join)) else "fe80::b1"].append(group_of(join))
        for (tag, host), wanted in groups.items():
            for first in range(0, len(wanted), 64):
                records: list[frames.Record] = [(frames.TO_EX, group, []) for group in wanted[first : first + 64]]
                report = frames.report(records, host, joins[0][6:12])
                peer.receive(f"out{port}", frames.tagged(report, tag) if tag else report)
    require(peer.records() == sum(map(len, mix.joins.values())), f"Open vSwitch has {peer.records()} records")
    peer.add_port("in", mix.input(cleanup))
    outputs = [f"out{port}" for port in mix.joins]

    def figures(measured: Figures) -> Figures:
        require(measured["sent"] > 0, "Open vSwitch forwarded nothing; it may be short of huge pages")
        return {"frames": measured["sent"] / mix.copies()}

    return Contender(peer.pid, lambda: {"sent": peer.packets("tx", outputs)}, figures)


def beside_peers(cleanup: contextlib.ExitStack, seconds: float, name: str) -> Figures:
    peers = {} if load(name).is_unicast else {"ovs": open_vswitch(cleanup, name)}
    peers |= {f"testpmd-{burst}": testpmd(cleanup, name, burst) for burst in TESTPMD_BURSTS}
    measured = race({**peers, **{mode: mldsnoop(cleanup, name, mode) for mode in ("count", "off")}}, seconds)
    return {**measured, "testpmd.frames": max(measured[f"testpmd-{burst}.frames"] for burst in TESTPMD_BURSTS)}


def video(cleanup: contextlib.ExitStack, seconds: float) -> Figures:
    return race({mode: mldsnoop(cleanup, "video", mode) for mode in ("count", "off", "health")}, seconds)


def families(cleanup: contextlib.ExitStack, seconds: float) -> Figures:
    mixes = {"ipv6": "mix-8-ports", "ipv4": "mix-ipv4", "both": "mix-dual-stack"}
    return race({family: mldsnoop(cleanup, name) for family, name in mixes.items()}, seconds)


def egress(cleanup: contextlib.ExitStack, seconds: float) -> Figures:
    """No port comes near the rate, so this measures only what keeping to it costs."""
    settings = {"plain": "", "rated": "rate = 400G", "marked": "trust = dscp\npriority-dscp = 0"}
    name = "mix-8-ports"
    ours = {kind: mldsnoop(cleanup, name, settings=text) for kind, text in settings.items()}
    peers = {f"testpmd-{burst}": testpmd(cleanup, name, burst) for burst in TESTPMD_BURSTS}
    measured = race({**ours, **peers}, seconds)
    return {**measured, "testpmd.frames": max(measured[f"testpmd-{burst}.frames"] for burst in TESTPMD_BURSTS)}


def with_workers(cleanup: contextlib.ExitStack, seconds: float, workers: int) -> Figures:
    appliance = mldsnoop(cleanup, "mix-8-ports", workers=workers, busy_poll=False)
    return appliance.figures(rates(appliance.counts, seconds))
