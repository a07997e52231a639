"""Runs every contender once a round, in turn, and prints each figure's median and range."""
from __future__ import annotations

import argparse
import contextlib
import json
import os
import signal
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Callable

from lab.appliance import PROGRAMS

from . import chart, mixes, replication, veth, virtual_ports
from .peers import huge_pages
from .virtual_ports import Figures, mldsnoop, open_vswitch, testpmd

Trial = Callable[[contextlib.ExitStack, float], Figures]
Samples = dict[str, list[float]]
MILLION = 1_000_000
MIXES = mixes.names()


def mldbench(_: contextlib.ExitStack, seconds: float, words: str) -> Figures:
    """It fails if any frame was lost or strayed."""
    printed = subprocess.run(
        [PROGRAMS / "mldbench", "--json", f"--time={round(seconds * 1000)}ms", *words.split()],
        check=True,
        stdout=subprocess.PIPE,
    ).stdout
    (row,) = next(iter(json.loads(printed).values()))
    return {
        name: value / (1e6 if name.endswith("per_second") else 1)
        for name, value in row.items()
        if isinstance(value, (int, float))
    }


# Trials that are divided by each other run close together, as the machine's speed drifts.
TRIALS: dict[str, Trial] = {
    **{f"mixes/{name}": partial(mixes.beside_peers, name=name) for name in MIXES},
    "video": mixes.video,
    "families": mixes.families,
    "egress": mixes.egress,
    "replication": replication.trial,
    "workers/one": partial(mixes.with_workers, workers=1),
    "workers/two": partial(mixes.with_workers, workers=2),
    "data/mldsnoop": partial(mldsnoop, traffic="data"),
    "data/ssm": partial(mldsnoop, traffic="ssm"),
    "fanout/mldsnoop": partial(mldsnoop, traffic="data", outputs=8),
    "fanout/ovs": partial(open_vswitch, traffic="data", outputs=8),
    "reports/testpmd": partial(testpmd, traffic="reports"),
    "reports/mldsnoop": partial(mldsnoop, traffic="reports"),
    "reports/igmp": partial(mldsnoop, traffic="igmp"),
    "reports/changes": partial(mldsnoop, traffic="changes"),
    "reports/ovs": partial(open_vswitch, traffic="reports"),
    "reports/ovs-igmp": partial(open_vswitch, traffic="igmp"),
    "memory/churn": partial(mldbench, words=f"--workload any-source --frames {MILLION} --churn 100000"),
    "memory/1k": partial(mldbench, words=f"--workload any-source --frames {MILLION}"),
    "memory/1m": partial(mldbench, words=f"--workload any-source --groups {MILLION}"),
    "memory/1k-off": partial(mldbench, words=f"--workload any-source --frames {MILLION} --set streams=off"),
    "memory/1m-off": partial(mldbench, words=f"--workload any-source --groups {MILLION} --set streams=off"),
    "scale/100k": partial(mldbench, words="--scale 100000"),
    "scale/1m": partial(mldbench, words=f"--scale {MILLION}"),
    **{f"veth/{kind}": partial(veth.trial, kind=kind) for kind in ("af_packet", "af_xdp", "bridge", "ovs")},
    "idle/mldsnoop": virtual_ports.idle,
}

# What is measured, the figure, and what it is divided by.
ROWS: list[tuple[str, str, str | None]] = [
    ("two workers (Mpps), against one", "workers/two.frames", "workers/one.frames"),
    ("video, counted (Mpps), against streams = off", "video.count.frames", "video.off.frames"),
    ("video, judged (Mpps), against streams = off", "video.health.frames", "video.off.frames"),
    ("IPv4 data (Mpps), against IPv6", "families.ipv4.frames", "families.ipv6.frames"),
    ("half and half (Mpps), against IPv6", "families.both.frames", "families.ipv6.frames"),
    ("no rate and no marks (Mpps), against testpmd io", "egress.plain.frames", "egress.testpmd.frames"),
    ("a rate on every port, not reached (Mpps), against none", "egress.rated.frames", "egress.plain.frames"),
    ("every frame marked (Mpps), against none", "egress.marked.frames", "egress.plain.frames"),
    (
        "video copied into 1,000 VLANs (M copies/s), against testpmd io",
        "replication.mldsnoop.frames",
        "replication.testpmd.frames",
    ),
    ("source-specific entries (Mpps), against any-source", "data/ssm.sent", "data/mldsnoop.sent"),
    ("one frame to 8 ports (M copies/s), against OVS-DPDK", "fanout/mldsnoop.sent", "fanout/ovs.sent"),
    (
        "90-byte Reports classified (M/s), against testpmd io",
        "reports/mldsnoop.classified",
        "reports/testpmd.sent",
    ),
    ("refreshing Reports applied (M/s), against OVS-DPDK", "reports/mldsnoop.applied", "reports/ovs.applied"),
    ("IGMPv3 Reports classified (M/s), against MLDv2", "reports/igmp.classified", "reports/mldsnoop.classified"),
    ("IGMPv3 Reports applied (M/s), against MLDv2", "reports/igmp.applied", "reports/mldsnoop.applied"),
    ("IGMPv3 Reports applied (M/s), against OVS-DPDK", "reports/igmp.applied", "reports/ovs-igmp.applied"),
    (
        "joins and leaves published (M/s), against OVS-DPDK's Reports",
        "reports/changes.changed",
        "reports/ovs.applied",
    ),
    (
        "a million groups in random order (Mpps), against 1,024",
        "memory/1m.packets_per_second",
        "memory/1k.packets_per_second",
    ),
    ("the same with streams = off", "memory/1m-off.packets_per_second", "memory/1k-off.packets_per_second"),
    (
        "with 100,000 changes a second (Mpps), against none",
        "memory/churn.packets_per_second",
        "memory/1k.packets_per_second",
    ),
    ("Report to first frame in memory, 99th percentile (µs)", "memory/1k.latency_p99_us", None),
    (
        "bytes a record at a million, against 100,000",
        "scale/1m.bytes_per_record",
        "scale/100k.bytes_per_record",
    ),
    ("bytes a record at a million", "scale/1m.bytes_per_record", None),
    ("a join at a million records (ns), against 100,000", "scale/1m.join_ns", "scale/100k.join_ns"),
    ("a refresh at a million records (ns), against 100,000", "scale/1m.refresh_ns", "scale/100k.refresh_ns"),
    ("longest step while a million records expire (ms)", "scale/1m.longest_expiry_step_ms", None),
    ("longest step while they are listed (ms)", "scale/1m.longest_listing_step_ms", None),
    ("idle: resident memory (MiB)", "idle/mldsnoop.resident", None),
    ("idle: share of one core (%)", "idle/mldsnoop.cpu", None),
]
VETH_SWITCHES = {
    "af_packet": "mldsnoop, AF_PACKET",
    "af_xdp": "mldsnoop, AF_XDP",
    "bridge": "Linux bridge",
    "ovs": "OVS-DPDK, AF_PACKET",
}
PANELS = {
    "One frame to 8 ports: millions of copies a second": {
        "mldsnoop": "fanout/mldsnoop.sent",
        "OVS-DPDK": "fanout/ovs.sent",
    },
    "MLD Reports applied: millions a second": {
        "mldsnoop": "reports/mldsnoop.applied",
        "OVS-DPDK": "reports/ovs.applied",
    },
    "Multicast data on veth: millions of frames a second": {
        name: f"veth/{kind}.data" for kind, name in VETH_SWITCHES.items()
    },
}


def spread(values: list[float]) -> str:
    def rounded(value: float) -> str:
        return f"{float(f'{value:.3g}'):g}"

    return f"{rounded(statistics.median(values))} ({rounded(min(values))}–{rounded(max(values))})"


def ratios(samples: Samples, ours: str, theirs: str) -> list[float]:
    return [a / b for a, b in zip(samples[ours], samples[theirs])]


def print_mixes(samples: Samples) -> None:
    print("| Mix, 62-byte frames unless stated | Mpps | Of testpmd io | Over OVS-DPDK | Of `streams = off` ", end="")
    print("| Frames a transmit call |\n|---|---|---|---|---|---|")
    for name, traffic in MIXES.items():
        ours, ovs = f"mixes/{name}.count.frames", f"mixes/{name}.ovs.frames"
        cells = [
            traffic[0].upper() + traffic[1:],
            spread(samples[ours]),
            spread(ratios(samples, ours, f"mixes/{name}.testpmd.frames")),
            spread(ratios(samples, ours, ovs)) if ovs in samples else "not measured",
            spread(ratios(samples, ours, f"mixes/{name}.off.frames")),
            f"{statistics.median(samples[f'mixes/{name}.count.per_call']):.0f}",
        ]
        print(f"| {' | '.join(cells)} |")
    print()


def panels(samples: Samples) -> list[chart.Panel]:
    """A bar is the lowest and the highest of its figures' medians."""
    over_mixes = {
        "testpmd, no switching": [f"mixes/{name}.testpmd.frames" for name in MIXES],
        "mldsnoop": [f"mixes/{name}.count.frames" for name in MIXES],
        "OVS-DPDK": [f"mixes/{name}.ovs.frames" for name in MIXES],
    }
    wanted = {
        "Mixed traffic on virtual ports, slowest to fastest mix: millions of frames a second": over_mixes,
        **{title: {name: [figure] for name, figure in bars.items()} for title, bars in PANELS.items()},
    }
    drawn: list[chart.Panel] = []
    for title, bars in wanted.items():
        medians = {name: [statistics.median(samples[f]) for f in bars[name] if f in samples] for name in bars}
        if all(medians.values()):
            drawn.append((title, [(name, min(each), max(each)) for name, each in medians.items()]))
    return drawn


def print_tables(samples: Samples) -> None:
    if any(name.startswith("mixes/") for name in samples):
        print_mixes(samples)
    print("| Work | mldsnoop | Compared with | Ratio |\n|---|---|---|---|")
    for work, ours, theirs in ROWS:
        if ours not in samples or (theirs and theirs not in samples):
            continue
        compared = f"{spread(samples[theirs])} | {spread(ratios(samples, ours, theirs))}" if theirs else " | "
        print(f"| {work} | {spread(samples[ours])} | {compared} |")
    on_veth = {kind: name for kind, name in VETH_SWITCHES.items() if f"veth/{kind}.data" in samples}
    if on_veth:
        print(
            "\n| On veth | Data (Mpps) | Reports passed on (M/s) | Join, median (µs) "
            "| Join, 99th percentile (µs) |\n|---|---|---|---|---|"
        )
    for kind, name in on_veth.items():
        print(
            f"| {name} | "
            + " | ".join(spread(samples[f"veth/{kind}.{figure}"]) for figure in ("data", "reports", "p50", "p99"))
            + " |"
        )


def measure(names: list[str], rounds: int, seconds: float) -> Samples:
    samples: Samples = {}
    # The idle trial needs a machine without free huge pages.
    for needs_pages in (True, False):
        with huge_pages(2048 if needs_pages else 0):
            for number in range(rounds):
                for name in (name for name in names if name.startswith("idle") != needs_pages):
                    print(f"round {number + 1} of {rounds}: {name}", file=sys.stderr)
                    with contextlib.ExitStack() as cleanup:
                        for figure, value in TRIALS[name](cleanup, seconds).items():
                            samples.setdefault(f"{name}.{figure}", []).append(value)
    return samples


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/compare.sh", description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, choices=range(1, 26), metavar="1-25")
    parser.add_argument(
        "--seconds", type=int, default=1, choices=range(1, 31), metavar="1-30", help="for each measurement"
    )
    parser.add_argument(
        "--only", action="append", choices=sorted({name.split("/")[0] for name in TRIALS}), help="run only this part"
    )
    parser.add_argument("--chart", type=Path, default=PROGRAMS / "comparison.svg", help="where to draw the chart")
    parser.add_argument("--json", action="store_true", help="print every sample instead of the tables")
    options = parser.parse_args()
    if os.geteuid() != 0 or len(os.sched_getaffinity(0)) < 2:
        parser.error("this needs two cores, and root for huge pages and network namespaces")
    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, lambda number, _: sys.exit(128 + number))

    samples = measure(
        [name for name in TRIALS if not options.only or name.split("/")[0] in options.only],
        options.rounds,
        options.seconds,
    )
    if options.json:
        print(json.dumps(samples))
    else:
        print_tables(samples)
    options.chart.write_text(chart.draw(panels(samples)))


if __name__ == "__main__":
    main()
