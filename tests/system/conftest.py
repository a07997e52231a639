import contextlib
import json
import os
import subprocess

import pytest

from lab import frames
from lab.appliance import PROGRAMS, Appliance
from lab.network import can_make_namespaces, switch_namespace

os.environ["MLDSNOOP_ASSERTIONS"] = "1"


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture(scope="session")
def privileged():
    if not can_make_namespaces():
        pytest.skip("making network namespaces needs root")


@pytest.fixture
def switch(cleanup, privileged):
    return switch_namespace(cleanup)


@pytest.fixture
def run(tmp_path):
    def run_program(program, *arguments, status=0, **options):
        options.setdefault("stdin", None if "input" in options else subprocess.DEVNULL)
        done = subprocess.run(
            [PROGRAMS / program, *map(str, arguments)], cwd=tmp_path, capture_output=True, timeout=120, **options
        )
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
        assert done.returncode == status, done.stderr
        return done

    return run_program


@pytest.fixture
def replay(run, tmp_path):
    """Feeds ports from lists of (seconds, frame), and returns the JSON answers to the commands."""

    def replay_frames(ports, *commands, options=(), status=0):
        arguments = [
            f"--port={name}={frames.write_pcap(tmp_path / f'{name}.in', timed)}" for name, timed in ports.items()
        ]
        printed = run(
            "mldreplay",
            "--json",
            "--start=1800000000",
            *arguments,
            *options,
            *(f"--at={each}" for each in commands),
            status=status,
        ).stdout
        return [json.loads(line) for line in printed.splitlines()]

    return replay_frames


@pytest.fixture
def virtual_ports(tmp_path):
    """Two DPDK ports that need no privileges. On the first, a host has joined ff15::1."""
    joins = frames.write_pcap(tmp_path / "joins.pcap", [(0, frames.join("ff15::1"))])
    return {"hosts": f"net_pcap0,rx_pcap={joins}", "uplink": "net_null0,no-rx=1"}


@pytest.fixture
def appliance(cleanup, virtual_ports):
    running = Appliance(cleanup, virtual_ports)
    running.wait_for_listeners("ff15::1", "hosts")
    yield running
    assert running.stop() == 0, running.log()
