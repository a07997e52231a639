"""A change of settings is whole or not at all, and a write that fails says so."""
import contextlib
import re
import resource
import socket
import subprocess
from pathlib import Path

import pytest

from lab import frames
from lab.appliance import Appliance
from lab.network import wait_for

PORTS = {"a": "net_null0,no-rx=1", "b": "net_null1,no-rx=1"}


def running_config(appliance):
    return appliance.ask("show running-config")["settings"]


def unrestored(appliance):
    return [row["text"] for row in appliance.ask("diagnose")["findings"] if row["kind"] == "rollback_incomplete"]


def serves_metrics(space, address):
    with space.socket(socket.AF_INET, socket.SOCK_STREAM) as client:
        client.settimeout(15)
        if client.connect_ex((address, 9777)) != 0:
            return False
        client.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        return b" 200 " in client.recv(64)


@pytest.fixture
def disk(privileged, tmp_path):
    (folder := tmp_path / "disk").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=32k", "none", folder], check=True, timeout=30)
    yield folder
    subprocess.run(["umount", "-l", folder], check=True, timeout=30)


def fill(disk):
    with contextlib.suppress(OSError):
        (disk / "filler").write_bytes(bytes(65536))


def test_a_saved_description_loads_again(cleanup, tmp_path):
    (file := tmp_path / "site.conf").write_text(f"[port.a]\ndevice = {PORTS['a']}\n")
    appliance = Appliance(cleanup, {}, after=["--config", str(file)])
    for command in ("set port a description \u201cLobby\u201d\u00a0TV", "save", "reload"):
        appliance.ask(command)
    assert running_config(appliance)["port.a.description"] == "\u201cLobby\u201d\u00a0TV"


def test_a_rollback_outlives_an_interface(cleanup, switch):
    switch.ip("link add name gone type veth peer name far")
    appliance = Appliance(cleanup, {**PORTS, "gone": "gone"}, space=switch)
    before = running_config(appliance)
    for command in ("rollback in 1h", "set port a pvid 20", "port detach gone", "port detach b"):
        appliance.ask(command)
    switch.ip("link del dev gone")
    appliance.ask("rollback in 1s")
    [finding] = wait_for(lambda: unrestored(appliance), "the rollback")
    assert "could not attach port gone again" in finding
    assert running_config(appliance) == {key: value for key, value in before.items() if "gone" not in key}
    switch.ip("link add name gone type veth peer name far")
    appliance.ask("port attach gone gone")
    assert unrestored(appliance) == []


@pytest.mark.parametrize(
    "command, spare_mebibytes",
    [("set max-streams 1048576", 100), ("set tagged all", 8), ("port attach c net_null2,no-rx=1", 8), ("reload", 100)],
)
def test_lack_of_memory_refuses_a_change(cleanup, tmp_path, command, spare_mebibytes):
    (file := tmp_path / "site.conf").write_text("streams = health\nigmp = on\n")
    appliance = Appliance(cleanup, PORTS, after=["--config", str(file)])
    if "libasan" in Path(f"/proc/{appliance.process.pid}/maps").read_text():
        pytest.skip("AddressSanitizer cannot run with a limit on its address space")
    file.write_text("streams = health\nmax-streams = 1048576\nrobustness = 5\n")
    before = running_config(appliance)
    size = int(re.search(r"VmSize:\s*(\d+)", Path(f"/proc/{appliance.process.pid}/status").read_text())[1]) << 10
    resource.prlimit(appliance.process.pid, resource.RLIMIT_AS, (size + (spare_mebibytes << 20), -1))
    refused = appliance.mldctl(command)
    assert refused.returncode == 1 and "memory" in refused.stderr
    assert running_config(appliance) == before
    appliance.ask("set robustness 3")
    assert appliance.stop() == 0, appliance.log()


def test_metrics_move_on_the_same_tcp_port_and_stay_if_they_cannot(cleanup, switch):
    switch.ip("link set dev lo up")
    appliance = Appliance(cleanup, PORTS, {"metrics": 9777}, space=switch)
    with switch.socket(socket.AF_INET, socket.SOCK_STREAM) as other:
        other.bind(("127.0.0.3", 9777))
        other.listen()
        assert appliance.mldctl("set metrics 0.0.0.0:9777").returncode == 1
    assert serves_metrics(switch, "127.0.0.1") and not serves_metrics(switch, "127.0.0.2")
    for address in ("0.0.0.0", "[::]"):
        appliance.ask(f"set metrics {address}:9777")
        assert serves_metrics(switch, "127.0.0.2")
    appliance.ask("set metrics 9777")
    assert serves_metrics(switch, "127.0.0.1") and not serves_metrics(switch, "127.0.0.2")


def test_a_full_disk_fails_capture_start_and_save_and_spares_the_file(cleanup, disk):
    (file := disk / "site.conf").write_text("robustness = 3\n")
    appliance = Appliance(cleanup, PORTS, after=["--config", str(file)])
    fill(disk)
    for command in (f"capture start {disk}/c.pcapng", "save", f"save {disk}/other.conf"):
        refused = appliance.mldctl(command)
        assert refused.returncode == 1 and "No space left" in refused.stderr
    assert file.read_text() == "robustness = 3\n" and not appliance.ask("show capture")["capture"]["running"]
    (disk / "filler").unlink()
    assert appliance.ask(f"capture start {disk}/c.pcapng")["capture"]["running"]


@pytest.mark.parametrize(
    "options",
    [
        ["--write=disk"],
        ["--report=disk/report.html"],
        ["--at=0:capture start disk/c.pcapng", "--at=end:capture stop"],
        ["--at=0:capture start disk/c.pcapng"],
    ],
)
def test_a_replay_fails_when_the_disk_fills(run, tmp_path, disk, options):
    (disk / "filler").write_bytes(bytes(28672))
    queries = frames.write_pcap(tmp_path / "in.pcap", [(second, frames.query()) for second in range(200)])
    assert "No space left" in run("mldreplay", f"--port=a={queries}", "--port=b", *options, status=1).stderr
