"""Keeps the workers, the control thread and the supervisor busy at once, for scripts/sanitize.sh to run under TSan."""
import pytest

from lab import frames
from lab.appliance import Appliance
from lab.network import wait_for


@pytest.mark.parametrize("workers", [1, 2])
def test_settings_and_ports_change_under_load(cleanup, tmp_path, workers):
    def repeating(number, make):
        capture = frames.write_pcap(tmp_path / f"{number}.pcap", ((0, make(each)) for each in range(200)))
        return f"net_pcap{number},rx_pcap={capture},infinite_rx=1"

    def report(number):
        kind = frames.ALLOW if number < 100 else frames.BLOCK
        return frames.report([(kind, f"ff35::{number % 10:x}", [f"2001:db8::{number % 100:x}"])])

    def data(number):
        return frames.data(f"ff35::{number % 10:x}", f"2001:db8::{number:x}", frames.rtp(number))

    ports = {"hosts": repeating(0, report), "sender": repeating(1, data), "sink": "net_null0,no-rx=1"}
    appliance = Appliance(cleanup, ports, {"workers": workers, "port.sink.router": "always", "max-streams": 128})

    def wait_for_traffic(port, counter):
        def count():
            return appliance.ask(f"show counters port {port}")["counters"][counter]

        before = count()
        wait_for(lambda: count() > before, f"{counter} to rise on {port}", 60)

    for turn, streams in enumerate(["health", "off", "count"]):
        for command in (
            f"set streams {streams}",
            "port attach late net_null1,no-rx=1",
            "set port late router always",
            f"set port late tagged {10 + turn}",
            f"set loop-protection {'off' if turn % 2 else 'on'}",
            f"set robustness {2 + turn}",
        ):
            appliance.ask(command)
        wait_for_traffic("late", "tx_packets")
        for command in ("show streams", "show ports", "show workers", "clear groups", "port detach late"):
            appliance.ask(command)
        wait_for_traffic("sink", "tx_packets")
    assert appliance.ask("show streams")["streams"]
    assert appliance.stop() == 0, appliance.log()
