"""One channel of video copied into 1,000 VLANs on a trunk, beside testpmd on the same frames."""
from __future__ import annotations

import contextlib

from lab import frames
from lab.appliance import Appliance, scratch_folder
from lab.network import switch_namespace, wait_for

from .peers import EAL, Testpmd
from .shared_core import Contender, race
from .virtual_ports import TESTPMD_BURSTS, Figures, require

GROUP, MULTICAST_VLAN, VLANS = "ff15::1", 4000, range(101, 1101)
VIDEO = frames.data(GROUP, payload=bytes(1316))


def devices(cleanup: contextlib.ExitStack) -> dict[str, str]:
    capture = frames.write_pcap(scratch_folder(cleanup) / "in.pcap", [(0, VIDEO)] * 256)
    return {"in": f"net_pcap0,rx_pcap={capture},infinite_rx=1", "trunk": "net_null0,no-rx=1"}


def testpmd(cleanup: contextlib.ExitStack, burst: int) -> Contender:
    peer = Testpmd(switch_namespace(cleanup), cleanup, list(devices(cleanup).values()), burst)
    return Contender(peer.process.pid, lambda: {"frames": peer.sent()}, dict)


def mldsnoop(cleanup: contextlib.ExitStack) -> Contender:
    """The pcap port offers far more frames than can be copied. Receiving and dropping those is part of the time."""
    config = scratch_folder(cleanup) / "conf"
    span = f"{VLANS[0]}-{VLANS[-1]}"
    config.write_text(
        f"busy-poll = on\n[port.in]\npvid = {MULTICAST_VLAN}\n[port.trunk]\npvid = none\ntagged = {span}\n"
        f"static-groups = {','.join(f'{GROUP}%{vlan}' for vlan in VLANS)}\n"
        f"[vlan.{span}]\nmulticast-vlans = {GROUP}/128%{MULTICAST_VLAN}\n"
    )
    appliance = Appliance(cleanup, devices(cleanup), before=EAL, after=["--config", str(config)])
    wait_for(lambda: appliance.counters()["tx_copies"], "the first copies")

    def figures(measured: Figures) -> Figures:
        owed = measured["rx_packets"] * len(VLANS)
        require(abs((measured["tx_copies"] + measured["tx_dropped_copies"]) / owed - 1) < 0.01, "VLANs were left out")
        require(abs(measured["tx_packets"] / measured["tx_copies"] - 1) < 0.01, "copies were lost")
        require(abs(measured["tx_bytes"] / measured["tx_packets"] / (len(VIDEO) + 4) - 1) < 0.01, "copies were cut")
        return {"frames": measured["tx_copies"]}

    return Contender(appliance.process.pid, appliance.counters, figures)


def trial(cleanup: contextlib.ExitStack, seconds: float) -> Figures:
    peers = {f"testpmd-{burst}": testpmd(cleanup, burst) for burst in TESTPMD_BURSTS}
    measured = race({"mldsnoop": mldsnoop(cleanup), **peers}, seconds)
    return {**measured, "testpmd.frames": max(measured[f"{name}.frames"] for name in peers)}
