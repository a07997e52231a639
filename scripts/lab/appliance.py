"""Starts mldsnoopd and talks to it through mldctl."""
from __future__ import annotations

import contextlib
import json
import os
import signal
import subprocess
import tempfile
from pathlib import Path
from typing import Any, Mapping, Sequence

from .network import Namespace, wait_for

ROOT = Path(__file__).resolve().parents[2]
PEERS = ROOT / "build/peers"
PROGRAMS = Path(os.environ.get("MLDSNOOP_PROGRAMS", ROOT / "build"))

# Short enough to watch several query intervals go by.
FAST_TIMERS = {"query-interval": "1s", "query-response-interval": "400ms", "last-listener-query-interval": "200ms"}


def end_process(process: subprocess.Popen[Any], how: int = signal.SIGTERM) -> int:
    if process.poll() is None:
        process.send_signal(how)
    try:
        return process.wait(20)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait(20)
        raise


def scratch_folder(cleanup: contextlib.ExitStack) -> Path:
    return Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="mldsnoop-")))


class Appliance:
    def __init__(
        self,
        cleanup: contextlib.ExitStack,
        ports: Mapping[str, str],
        settings: Mapping[str, object] | None = None,
        *,
        space: Namespace | None = None,
        before: Sequence[str] = (),
        after: Sequence[str] = (),
        launcher: Sequence[str] = (),
        environment: Mapping[str, str] | None = None,
    ) -> None:
        """`before` are EAL arguments, `after` further options, and `launcher` a command to start it through."""
        self.cleanup, self.space, self.folder = cleanup, space, scratch_folder(cleanup)
        self.socket, self.log_file = self.folder / "console", self.folder / "log"
        self.environment = {**os.environ, "RUNTIME_DIRECTORY": str(self.folder), **(environment or {})}
        self.command = [
            *launcher,
            str(PROGRAMS / "mldsnoopd"),
            *([*before, "--"] if before else []),
            "--socket",
            str(self.socket),
            *(f"--port={name}={device}" for name, device in ports.items()),
            *(f"--set={key}={value}" for key, value in (settings or {}).items()),
            *after,
        ]
        self.start()

    def start(self) -> None:
        with self.space.entered() if self.space else contextlib.nullcontext(), self.log_file.open("a") as log:
            self.process = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=self.environment
            )
        self.cleanup.callback(end_process, self.process)
        wait_for(
            lambda: self.process.poll() is not None
            or (self.socket.exists() and self.mldctl("show version").returncode == 0),
            "the appliance to start",
            120,
        )
        if self.process.poll() is not None:
            raise RuntimeError(f"mldsnoopd did not start: {self.log()}")

    def stop(self, how: int = signal.SIGTERM) -> int:
        return end_process(self.process, how)

    def log(self) -> str:
        return self.log_file.read_text()

    def mldctl_command(self, *words: str) -> list[str]:
        return [str(PROGRAMS / "mldctl"), "--socket", str(self.socket), *words]

    def mldctl(self, *words: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            self.mldctl_command(*words), stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=60
        )

    def ask(self, command: str) -> Any:
        done = self.mldctl("--json", command)
        if done.returncode:
            raise RuntimeError(f"{command}: {done.stdout}{done.stderr}{self.log()}")
        return json.loads(done.stdout)

    def counters(self) -> dict[str, int]:
        return dict(self.ask("show counters")["counters"])

    def listeners(self, group: str) -> set[str]:
        return {row["port"] for row in self.ask(f"show groups group {group}")["groups"]}

    def querier(self, family: str = "ipv6") -> Any:
        return next(row for row in self.ask("show querier")["vlans"] if row["family"] == family)

    def wait_for_listeners(self, group: str, *ports: str) -> None:
        wait_for(lambda: self.listeners(group) == set(ports), f"the listeners of {group} to be {ports}")

    def wait_until_pruning(self) -> None:
        def floods(vlan: Any) -> bool:
            return bool(vlan["flooded"] or (vlan.get("igmp") and vlan["igmp_flooded"]))

        wait_for(lambda: not any(map(floods, self.ask("show vlans")["vlans"])), "flooding to end")
