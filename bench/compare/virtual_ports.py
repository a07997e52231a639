"""Trials on DPDK's virtual ports: a pcap port that repeats a capture, and null ports."""
from __future__ import annotations

import contextlib
import time
from pathlib import Path
from typing import Callable, Mapping

from lab import frames
from lab.appliance import Appliance, scratch_folder
from lab.network import switch_namespace

from .peers import EAL, OpenVswitch, Testpmd

Figures = dict[str, float]
# Its own and ours. The faster counts.
TESTPMD_BURSTS = (32, 64)
GROUP_COUNT, SOURCE = 1024, "2001:db8::1"
GROUPS = [f"ff15::{number + 1:x}" for number in range(GROUP_COUNT)]
SSM_GROUPS = [f"ff3e::8000:{number + 1:x}" for number in range(GROUP_COUNT)]
IPV4_GROUPS = [f"239.1.{number >> 8}.{number & 255}" for number in range(GROUP_COUNT)]
TRAFFIC = {
    "data": [frames.data(group) for group in GROUPS],
    "ssm": [frames.data(group, SOURCE) for group in SSM_GROUPS],
    "reports": [frames.report([(frames.IS_EX, group, [])]) for group in GROUPS],
    "igmp": [frames.report([(frames.IS_EX, group, [])], "192.0.2.11") for group in IPV4_GROUPS],
    "changes": [*map(frames.join, GROUPS), *map(frames.leave, GROUPS)],
}
JOINS = [
    frames.report(
        [(frames.TO_EX, group, []) for group in GROUPS[first : first + 64]], "fe80::b1", bytes.fromhex("020000000b01")
    )
    for first in range(0, GROUP_COUNT, 64)
]


def require(condition: bool, what: str) -> None:
    if not condition:
        raise RuntimeError(f"the trial does not count: {what}")


def rates(read: Callable[[], Mapping[str, int]], seconds: float) -> Figures:
    """Millions a second. Each reading is dated to its middle."""

    def dated() -> tuple[float, Mapping[str, int]]:
        began = time.monotonic()
        counts = read()
        return (began + time.monotonic()) / 2, counts

    time.sleep(0.3)
    start, before = dated()
    time.sleep(seconds)
    end, after = dated()
    return {name: (after[name] - before[name]) / (end - start) / 1e6 for name in after}


def write_traffic(cleanup: contextlib.ExitStack, traffic: str) -> Path:
    return frames.write_pcap(scratch_folder(cleanup) / "in.pcap", ((0, frame) for frame in TRAFFIC[traffic]))


def devices(cleanup: contextlib.ExitStack, traffic: str, outputs: int) -> dict[str, str]:
    return {
        "in": f"net_pcap0,rx_pcap={write_traffic(cleanup, traffic)},infinite_rx=1",
        **{f"out{number}": f"net_null{number},no-rx=1" for number in range(outputs)},
    }


def testpmd(cleanup: contextlib.ExitStack, seconds: float, traffic: str) -> Figures:
    def at(burst: int) -> float:
        with contextlib.ExitStack() as run:
            peer = Testpmd(switch_namespace(run), run, list(devices(run, traffic, 1).values()), burst)
            measured = rates(lambda: {"sent": peer.sent()}, seconds)
        return measured["sent"]

    return {"sent": max(map(at, TESTPMD_BURSTS))}


def mldsnoop(cleanup: contextlib.ExitStack, seconds: float, traffic: str, outputs: int = 1) -> Figures:
    # A null port cannot report, so its listeners are static. They lie in the same table as learned ones.
    listened = {"data": GROUPS, "ssm": [f"{SOURCE}@{group}" for group in SSM_GROUPS]}.get(traffic, ["none"])
    ports = devices(cleanup, traffic, outputs)
    config = scratch_folder(cleanup) / "conf"
    config.write_text(
        "query-response-interval = 100ms\nfast-leave = immediate\nbusy-poll = on\nigmp = on\n"
        + "".join(f"[port.{name}]\nstatic-groups = {','.join(listened)}\n" for name in ports if name != "in")
    )
    appliance = Appliance(cleanup, ports, before=EAL, after=["--config", str(config)])
    measured = rates(appliance.counters, seconds)
    if traffic in ("data", "ssm"):
        appliance.wait_until_pruning()
        require(
            abs(measured["tx_packets"] / outputs / measured["multicast_forwarded"] - 1) < 0.01,
            "frames were lost or flooded",
        )
    require(traffic == "changes" or appliance.counters()["entries"] == GROUP_COUNT * outputs, "groups are missing")
    return {
        "sent": measured["tx_packets"],
        "classified": measured["mld_valid"] + measured["igmp_valid"],
        "applied": measured["mld_applied"] + measured["igmp_applied"],
        "changed": measured["joins"] + measured["leaves"],
    }


def open_vswitch(cleanup: contextlib.ExitStack, seconds: float, traffic: str, outputs: int = 1) -> Figures:
    peer = OpenVswitch(switch_namespace(cleanup))
    ports = devices(cleanup, traffic, outputs)
    listeners = [name for name in ports if name != "in"]
    for name in listeners:
        peer.add_port(name, ports[name])
        for join in JOINS if traffic == "data" else []:
            peer.receive(name, join)
    peer.add_port("in", ports["in"])
    time.sleep(1)
    measured = rates(
        lambda: {"sent": peer.packets("tx", listeners)}
        if traffic == "data"
        else {"applied": peer.packets("rx", ["in"])},
        seconds,
    )
    require(peer.records() == GROUP_COUNT * outputs, f"Open vSwitch has {peer.records()} records")
    return measured


def idle(cleanup: contextlib.ExitStack, seconds: float) -> Figures:
    """With defaults on four Linux interfaces, and no huge pages to be had."""
    space = switch_namespace(cleanup)
    for number in range(4):
        space.ip(f"link add p{number} up type veth peer name peer{number}")
        space.ip(f"link set peer{number} up")
    process = Path(f"/proc/{Appliance(cleanup, {f'p{n}': f'p{n}' for n in range(4)}, space=space).process.pid}")

    def nanoseconds_run() -> dict[str, int]:
        return {"run": sum(int(task.read_text().split()[0]) for task in process.glob("task/*/schedstat"))}

    percent = rates(nanoseconds_run, 2 * seconds)["run"] / 10
    status = dict(line.split(":", 1) for line in (process / "status").read_text().splitlines())
    require(int(status["HugetlbPages"].split()[0]) == 0, "the machine has free huge pages, and the appliance took them")
    return {"cpu": percent, "resident": int(status["VmRSS"].split()[0]) / 1024}
