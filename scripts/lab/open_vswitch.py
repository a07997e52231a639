"""Open vSwitch from build/peers, with one bridge, br0, in its own datapath."""
from __future__ import annotations

import os
import subprocess
from typing import Sequence

from .appliance import PEERS, end_process, scratch_folder
from .network import Namespace, wait_for


class OpenVswitch:
    def __init__(
        self, space: Namespace, switch: Sequence[str] = (str(PEERS / "usr/lib/openvswitch-switch/ovs-vswitchd"),),
        settings: Sequence[str] = (),
    ) -> None:
        """`switch` starts ovs-vswitchd, and `settings` are those that it must find when it does."""
        self.space, self.folder = space, scratch_folder(space.cleanup)
        self.environment = {
            **os.environ,
            **{f"OVS_{name}DIR": str(self.folder) for name in ("RUN", "LOG", "DB", "SYSCONF")},
            "RUNTIME_DIRECTORY": str(self.folder),
        }
        database = str(self.folder / "db")
        self.run("ovsdb-tool", "create", database, str(PEERS / "usr/share/openvswitch/vswitch.ovsschema"))
        self._start([str(PEERS / "usr/sbin/ovsdb-server"), database, f"--remote=punix:{database}.sock"])
        wait_for((self.folder / "db.sock").exists, "Open vSwitch's database")
        self.configure("--no-wait init")
        if settings:
            self.run("ovs-vsctl", "--no-wait", "set", "Open_vSwitch", ".", *settings)
        self.pid = self._start([*switch, f"--unixctl={self.folder}/control"])
        self.configure("add-br br0 -- set bridge br0 datapath_type=netdev")

    def _start(self, command: Sequence[str]) -> int:
        with self.space.entered(), (self.folder / "log").open("a") as log:
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=self.environment)
        self.space.cleanup.callback(end_process, process)
        return process.pid

    def run(self, program: str, *words: str) -> str:
        command = [str(PEERS / "usr/bin" / program), *words]
        return subprocess.run(
            command, env=self.environment, check=True, capture_output=True, text=True, timeout=60
        ).stdout

    def configure(self, words: str) -> None:
        self.run("ovs-vsctl", *words.split())

    def ask(self, *words: str) -> str:
        return self.run("ovs-appctl", f"--target={self.folder}/control", *words)
