"""Starts testpmd and Open vSwitch on the same two cores, with the same drivers and huge pages as the appliance."""
from __future__ import annotations

import contextlib
import json
import os
import re
import socket
import subprocess
from pathlib import Path
from typing import Iterator, Mapping, Sequence

from lab import open_vswitch
from lab.appliance import PEERS, end_process, scratch_folder
from lab.network import Namespace, wait_for

CONTROL_CORE, WORKER_CORE = (sorted(os.sched_getaffinity(0)) * 2)[:2]
EAL = ["-l", f"{CONTROL_CORE},{WORKER_CORE}", "--in-memory", "--no-pci"]


@contextlib.contextmanager
def huge_pages(count: int) -> Iterator[None]:
    setting = Path("/sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages")
    before = int(setting.read_text())
    try:
        setting.write_text(str(before + count))
        if int(setting.read_text()) < before + count:
            raise RuntimeError(f"cannot reserve {2 * count} MiB of huge pages; free some memory")
        yield
    finally:
        setting.write_text(str(before))


def start(
    space: Namespace,
    cleanup: contextlib.ExitStack,
    command: Sequence[str],
    folder: Path,
    environment: Mapping[str, str],
) -> subprocess.Popen[bytes]:
    with space.entered(), (folder / "log").open("a") as log:
        # testpmd runs until its standard input ends.
        process = cleanup.enter_context(
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment)
        )
    cleanup.callback(end_process, process)
    return process


class Testpmd:
    def __init__(self, space: Namespace, cleanup: contextlib.ExitStack, devices: Sequence[str], burst: int) -> None:
        folder = scratch_folder(cleanup)
        self.process = start(
            space,
            cleanup,
            [
                "dpdk-testpmd",
                *EAL,
                *(f"--vdev={device}" for device in devices),
                "--",
                "--forward-mode=io",
                "--no-flush-rx",
                f"--burst={burst}",
                "--total-num-mbufs=8192",
                "--mbcache=512",
            ],
            folder,
            {**os.environ, "RUNTIME_DIRECTORY": str(folder)},
        )
        self.telemetry = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET))
        wait_for(lambda: self.telemetry.connect_ex(str(folder / "dpdk/rte/dpdk_telemetry.v2")) == 0, "testpmd to start")
        self.telemetry.recv(65536)
        wait_for(self.sent, "testpmd to forward")

    def sent(self) -> int:
        self.telemetry.send(b"/ethdev/stats,1")
        return int((json.loads(self.telemetry.recv(65536))["/ethdev/stats"] or {}).get("opackets", 0))


class OpenVswitch(open_vswitch.OpenVswitch):
    """It snoops, in the DPDK datapath."""

    def __init__(self, space: Namespace) -> None:
        program = str(PEERS / "usr/lib/openvswitch-switch-dpdk/ovs-vswitchd-dpdk")
        settings = [
            "other_config:dpdk-init=true",
            "other_config:dpdk-extra=--in-memory --no-pci",
            "other_config:per-port-memory=true",
            f"other_config:dpdk-lcore-mask={1 << CONTROL_CORE:x}",
            f"other_config:pmd-cpu-mask={1 << WORKER_CORE:x}",
        ]
        super().__init__(space, ["taskset", "-c", f"{CONTROL_CORE},{WORKER_CORE}", program], settings)
        self.configure(
            "set bridge br0 mcast_snooping_enable=true other_config:mcast-snooping-table-size=100000 "
            "other_config:mcast-snooping-disable-flood-unregistered=true"
        )

    def add_port(self, name: str, device: str, access_vlan: int | None = None) -> None:
        self.run(
            "ovs-vsctl",
            "add-port",
            "br0",
            name,
            *([f"tag={access_vlan}"] if access_vlan else []),
            "--",
            "set",
            "Interface",
            name,
            "type=dpdk",
            f'options:dpdk-devargs="{device}"',
        )

    def receive(self, port: str, frame: bytes) -> None:
        """A trace of a whole frame learns from it, which packet-out does not."""
        self.ask("ofproto/trace", "br0", f"in_port={port}", frame.hex())

    def records(self) -> int:
        listing = self.ask("mdb/show", "br0")
        return listing.count("ff15:") + listing.count(" 239.")

    def packets(self, direction: str, ports: Sequence[str]) -> int:
        listing = self.run("ovs-ofctl", "--names", "dump-ports", "br0")
        counts = dict(re.findall(rf"port +(\S+):.*?{direction} pkts=(\d+)", listing, re.DOTALL))
        return sum(int(counts[port]) for port in ports)
