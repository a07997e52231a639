"""Trials on veth pairs. The sender has one core and the switch the other; the Linux bridge runs on the sender's."""
from __future__ import annotations

import contextlib
import json
import statistics
import time

from lab import frames
from lab.appliance import PROGRAMS, Appliance
from lab.network import Namespace, Wire, cable, switch_namespace, wait_for

from .peers import CONTROL_CORE, WORKER_CORE, OpenVswitch
from .virtual_ports import JOINS, Figures, write_traffic

PORTS = ("sender", "listener", "router")
PROBES = 1000


def start_switch(cleanup: contextlib.ExitStack, space: Namespace, kind: str) -> None:
    if kind == "bridge":
        space.ip("link add br0 type bridge mcast_snooping 1 mcast_mld_version 2 mcast_hash_max 16384")
        for port in PORTS:
            space.ip(f"link set {port} master br0")
        space.run("bridge", "link", "set", "dev", "router", "mcast_router", "2")
        space.ip("link set br0 up")
        wait_for(lambda: space.run("bridge", "link").count("state forwarding") == len(PORTS), "the bridge to forward")
    elif kind == "ovs":
        peer = OpenVswitch(space)
        for number, port in enumerate(PORTS):
            peer.add_port(port, f"net_af_packet{number},iface={port}")
    else:
        Appliance(
            cleanup,
            {port: ("xdp:" if kind == "af_xdp" else "") + port for port in PORTS},
            {"busy-poll": "on", "query-response-interval": "100ms", "report-rate-limit": 100_000_000},
            space=space,
            before=["-l", str(WORKER_CORE), "--in-memory", "--no-pci"],
        )


def trial(cleanup: contextlib.ExitStack, seconds: float, kind: str) -> Figures:
    switch, hosts = switch_namespace(cleanup), switch_namespace(cleanup, "hosts")
    for port in PORTS:
        cable(switch, port, hosts, port)
        wait_for(lambda: all("state UP" in end.ip(f"link show {port}") for end in (switch, hosts)), "the link")
    start_switch(cleanup, switch, kind)

    def send(port: str, *raw: bytes) -> None:
        wire = Wire(hosts, port)
        for frame in raw:
            wire.send(frame)
            time.sleep(0.01)
        wire.raw.close()

    def probe(*words: str) -> str:
        return hosts.run(
            "taskset", "-c", str(CONTROL_CORE), str(PROGRAMS / "bench/veth_probe"), "--from", "sender", *words
        )

    def received(port: str) -> int:
        return int(json.loads(hosts.ip(f"-json -stats link show {port}"))[0]["stats64"]["rx"]["packets"])

    def blast(traffic: str, to: str) -> float:
        before = received(to)
        probe("--blast", str(write_traffic(cleanup, traffic)), "--time", f"{round(seconds * 1000)}ms")
        time.sleep(0.1)
        return (received(to) - before) / seconds / 1e6

    # The router's Query makes its port a router port on all three, and lets the Linux bridge prune.
    # That bridge ignores Queries for a few ticks after it comes up, so there are several.
    send("router", *[frames.query(delay_ms=100)] * 10)
    time.sleep(0.5)
    latencies = [float(line) for line in probe("--to", "listener", "--joins", str(PROBES)).split()]
    send("listener", *JOINS)
    return {
        "p50": statistics.median(latencies),
        "p99": statistics.quantiles(latencies, n=100, method="inclusive")[-1],
        "data": blast("data", "listener"),
        "reports": blast("reports", "router"),
    }
