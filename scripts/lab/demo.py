"""Runs mldsnoopd between a sender and five Linux hosts, and shows who receives what."""
from __future__ import annotations

import argparse
import contextlib
import itertools
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from typing import Sequence

from . import frames
from .appliance import FAST_TIMERS, PROGRAMS, Appliance, scratch_folder
from .network import Host, can_make_namespaces, switch_namespace, wait_for

GROUP, SSM_GROUP = "ff15::1", "ff3e::8000:1"
SOURCE, OTHER_SOURCE = "2001:db8::1", "2001:db8::2"
IPV4_SOURCE, IPV4_GROUP = "192.0.2.1", "239.1.1.1"
STREAMS = ((SOURCE, GROUP), (SOURCE, SSM_GROUP), (OTHER_SOURCE, SSM_GROUP), (IPV4_SOURCE, IPV4_GROUP))
COUNT = 10


@dataclass(frozen=True)
class Received:
    socket: int
    wire: tuple[int, ...]  # for each stream


class DemoLab:
    def __init__(self, cleanup: contextlib.ExitStack, device_prefix: str = "", launcher: Sequence[str] = ()) -> None:
        self.switch = switch_namespace(cleanup)
        self.sender = Host(self.switch, "sender", SOURCE, OTHER_SOURCE, IPV4_SOURCE)
        self.hosts = {
            label: Host(self.switch, label, f"2001:db8::1{number}", mld_version=1 if label == "mldv1" else 2)
            for number, label in enumerate(("anysource", "specific", "mldv1", "idle"))
        }
        self.hosts["igmpv2"] = Host(self.switch, "igmpv2", "192.0.2.11", igmp_version=2)
        ports = {label: device_prefix + label for label in ("sender", *self.hosts)}
        settings = {**FAST_TIMERS, "igmp": "on", "igmp-querier-address": "192.0.2.254", "streams": "health"}
        self.appliance = Appliance(cleanup, ports, settings, space=self.switch, launcher=launcher)
        self.receivers = {
            "anysource": self.hosts["anysource"].join(GROUP),
            "specific": self.hosts["specific"].join(SSM_GROUP, SOURCE),
            "mldv1": self.hosts["mldv1"].join(GROUP),
            "igmpv2": self.hosts["igmpv2"].join(IPV4_GROUP),
        }
        self.appliance.wait_for_listeners(GROUP, "anysource", "mldv1")
        self.appliance.wait_for_listeners(SSM_GROUP, "specific")
        self.appliance.wait_for_listeners(IPV4_GROUP, "igmpv2")
        self.appliance.wait_until_pruning()

    def leave(self, label: str) -> None:
        self.receivers.pop(label).leave()
        wait_for(
            lambda: label not in self.appliance.listeners(GROUP) | self.appliance.listeners(SSM_GROUP),
            f"{label} to be pruned",
        )

    def send_streams(self) -> dict[str, Received]:
        for host in self.hosts.values():
            host.wire.take()
        for source, group in STREAMS:
            self.sender.send(group, COUNT, source)
        return {label: self._received(label) for label in self.hosts}

    def _received(self, label: str) -> Received:
        seen = self.hosts[label].wire.take_all_from(self.sender.wire)
        wire = tuple(
            sum(each.protocol == frames.UDP and (each.source, each.destination) == stream for each in seen)
            for stream in STREAMS
        )
        return Received(len(self.receivers[label].take()) if label in self.receivers else 0, wire)


def show_command(appliance: Appliance, command: str) -> None:
    print(f"\nmldsnoop> {command}\n{appliance.mldctl(command).stdout}", end="")


def show_traffic(lab: DemoLab) -> None:
    print(f"\nThe sender sends {COUNT} datagrams on each of four streams:")
    for letter, (source, group) in zip("ABCD", STREAMS):
        print(f"  {letter}: {source} to {group}")
    print(f"\n{'HOST':<11}{'SOCKET':<8}ON ITS WIRE (A, B, C, D)")
    for label, received in lab.send_streams().items():
        print(f"{label:<11}{received.socket if label in lab.receivers else '-':<8}{', '.join(map(str, received.wire))}")


def break_a_stream(lab: DemoLab) -> None:
    def play(seconds: int, streams: Sequence[tuple[str, str]]) -> None:
        for number in itertools.islice(numbers, seconds * 50):
            for source, group in streams:
                lab.sender.send(group, 1, source, frames.rtp(number, number * 1800, bytes(1316)))
            time.sleep(0.02)

    numbers = itertools.count()
    print("\nAll four streams now carry video.", flush=True)
    play(2, STREAMS)
    show_command(lab.appliance, "show streams sort rate first 4")
    print("\nThe encoder of stream D dies, and igmpv2 has no picture. Why?", flush=True)
    play(4, STREAMS[:-1])
    show_command(lab.appliance, "diagnose")


def run_lab(cleanup: contextlib.ExitStack, interactive: bool) -> None:
    print(
        f"Starting mldsnoopd between a sender and five hosts. anysource and mldv1 join {GROUP},\n"
        f"specific joins {SSM_GROUP} for {SOURCE} only, igmpv2 joins {IPV4_GROUP}, and idle joins nothing.",
        flush=True,
    )
    lab = DemoLab(cleanup)
    for group in (GROUP, SSM_GROUP, IPV4_GROUP):
        show_command(lab.appliance, f"show groups group {group}")
    show_traffic(lab)
    print(f"\nanysource leaves {GROUP}.")
    lab.leave("anysource")
    show_command(lab.appliance, f"explain {GROUP} from sender")
    show_traffic(lab)
    break_a_stream(lab)
    if interactive:
        print("\nThe lab is yours. ? lists the commands, and quit ends the demo.", flush=True)
        subprocess.run(lab.appliance.mldctl_command(), check=False)


def run_replay(cleanup: contextlib.ExitStack) -> None:
    print(
        "This user cannot make network namespaces (root can), so here is a replay of a generated capture instead.\n"
        f"anysource and mldv1 join {GROUP}, specific joins {SSM_GROUP}, and after 20 s anysource leaves.\n",
        flush=True,
    )
    folder = scratch_folder(cleanup)
    captures = {
        "sender": [(second, frames.data(GROUP)) for second in range(30)],
        "anysource": [(1, frames.join(GROUP, "fe80::a1")), (20, frames.leave(GROUP, "fe80::a1"))],
        "specific": [(2, frames.report([(frames.ALLOW, SSM_GROUP, [SOURCE])], "fe80::a2"))],
        "mldv1": [(3, frames.v1_report(GROUP, "fe80::a3"))],
    }
    ports = [f"--port={label}={frames.write_pcap(folder / label, timed)}" for label, timed in captures.items()]
    for second, command in ((15, "show groups"), (25, f"explain {GROUP} from sender"), (30, "show ports")):
        print(f"At {second} s, mldsnoop> {command}", flush=True)
        subprocess.run([PROGRAMS / "mldreplay", *ports, "--port=idle", f"--at={second}:{command}"],
                       check=True, timeout=60)
        print()


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/demo.sh", description=__doc__)
    parser.add_argument("-i", "--interactive", action="store_true", help="stay in the console afterwards")
    interactive = parser.parse_args().interactive
    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, lambda number, _: sys.exit(128 + number))
    with contextlib.ExitStack() as cleanup:
        if can_make_namespaces():
            run_lab(cleanup, interactive)
        else:
            run_replay(cleanup)
    print("\nEverything that the demo made has been removed.")


if __name__ == "__main__":
    main()
