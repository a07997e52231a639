"""One port sends as fast as DPDK can repeat a capture, while Linux hosts on the others carry on."""
import ctypes
import os
import socket
from pathlib import Path

import pytest

from lab import frames
from lab.appliance import Appliance
from lab.network import Host, wait_for

GROUP, FRAMES, LIMIT = "ff15::1", 20_000, 100
STORMS = {
    "new groups": lambda number: frames.join(f"ff18::{number:x}"),
    "invalid frames": lambda number: frames.join(GROUP, host=f"2001:db8::{number:x}"),
    "queries": lambda number: frames.query("fe80::ffff:ffff:ffff:ffff", "ff18::1" if number % 2 else "::"),
    "leaves": lambda number: (frames.leave if number % 2 else frames.join)(f"ff18::{number // 2:x}"),
    "new MAC addresses": lambda number: frames.data("ff18::1", mac=b"\x02\x01" + number.to_bytes(4, "big")),
}


def resident_mib(appliance):
    return (
        int(Path(f"/proc/{appliance.process.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20
    )


@pytest.mark.release_build
@pytest.mark.parametrize("storm", STORMS)
def test_a_storm_on_one_port_harms_no_other(switch, tmp_path, storm):
    sender, old, new = Host(switch, "sender", "2001:db8::1"), Host(switch, "old"), Host(switch, "new")
    capture = frames.write_pcap(tmp_path / "storm.pcap", ((0, STORMS[storm](number)) for number in range(FRAMES)))
    (tmp_path / "start").write_text("stop\n")
    appliance = Appliance(
        switch.cleanup,
        {"sender": "sender", "old": "old", "new": "new", "storm": f"net_pcap0,rx_pcap={capture},infinite_rx=1"},
        {
            "query-interval": 1,
            "query-response-interval": "500ms",
            "robustness": 3,
            "max-entries": 4000,
            "port.sender.router": "never",
            "query-rate-limit": LIMIT,
            "report-rate-limit": LIMIT,
            "port.new.router": "always" if storm == "new groups" else "auto",
        },
        space=switch,
        after=["--cmdline-file", str(tmp_path / "start")],
    )
    wait_for(lambda: appliance.counters()["drop_stopped"], "the stop")
    appliance.ask("start")
    receiver = old.join(GROUP)
    appliance.wait_for_listeners(GROUP, "old")
    wait_for(lambda: appliance.querier()["pruning"], "pruning")
    memory, own_address = resident_mib(appliance), appliance.querier()["own_address"]

    late = new.join(GROUP)
    appliance.wait_for_listeners(GROUP, "old", "new")
    queries = []

    def keeps_delivering():
        sender.send(GROUP, 20)
        queries.extend(
            seen
            for seen in old.wire.take_all_from(sender.wire)
            if seen.is_mld(frames.QUERY) and seen.source == own_address
        )
        new.wire.take_all_from(sender.wire)
        assert (len(receiver.take()), len(late.take())) == (20, 20)
        return len(queries)

    before = keeps_delivering()
    wait_for(lambda: keeps_delivering() >= before + 2, "two more of our Queries")
    storm_counts = appliance.ask("show counters port storm")["counters"]
    seconds = appliance.ask("show version")["up_time"] + 2
    assert storm_counts["rx_packets"] > 10 * FRAMES
    assert storm_counts["mld_passed_on"] <= LIMIT * seconds and storm_counts["queries_sent"] <= 2 * LIMIT * seconds
    assert storm_counts["entries"] <= 4000 and resident_mib(appliance) < memory + 32
    assert len(appliance.log().splitlines()) < 60
    appliance.ask("set log-level debug")
    assert appliance.stop() == 0
    assert f"packet buffers in use: {FRAMES} before forwarding, {FRAMES} after" in appliance.log()


@pytest.mark.release_build
def test_a_stalled_worker_is_reported_and_starves_the_watchdog(cleanup, privileged, virtual_ports, tmp_path):
    if len(os.sched_getaffinity(0)) < 2:
        pytest.skip("with one core there is no worker thread to stall")
    seize, interrupt, detach, any_thread = 0x4206, 0x4207, 17, 0x40000000
    manager = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    manager.bind(str(tmp_path / "notify"))
    manager.settimeout(15)
    appliance = Appliance(
        cleanup, virtual_ports, environment={"NOTIFY_SOCKET": str(tmp_path / "notify"), "WATCHDOG_USEC": "800000"}
    )
    assert [manager.recv(99), manager.recv(99)] == [b"READY=1", b"WATCHDOG=1"]

    (worker,) = (
        int(task.name)
        for task in Path(f"/proc/{appliance.process.pid}/task").iterdir()
        if "worker" in (task / "comm").read_text()
    )
    ptrace = ctypes.CDLL(None).ptrace
    assert ptrace(seize, worker, None, None) == ptrace(interrupt, worker, None, None) == 0
    try:
        os.waitpid(worker, any_thread)
        wait_for(lambda: appliance.ask("show workers")["workers"][0]["state"] == "stalled", "the stall to be noticed")
        assert "Worker 0 is stalled" in appliance.mldctl("diagnose").stdout
        manager.settimeout(1)
        with pytest.raises(TimeoutError):
            for _ in range(50):
                manager.recv(99)
    finally:
        ptrace(detach, worker, None, None)
    manager.settimeout(15)
    assert manager.recv(99) == b"WATCHDOG=1"
    wait_for(
        lambda: "worker 0 has made no progress" in appliance.log() and "running again" in appliance.log(), "the log"
    )
    assert appliance.ask("show counters port hosts")["counters"]["worker_stalls"] == 1
    assert appliance.ask("show workers")["pools"][0]["in_use"] == 0
