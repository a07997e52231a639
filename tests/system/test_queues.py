"""Rates and classes: in a replay, behind a qdisc that pushes back, and on a bond with two workers."""
import json
import time

from test_ports import GROUP

from lab import frames
from lab.appliance import Appliance
from lab.network import Host, Wire, cable, switch_namespace, wait_for

UNWANTED = "ff15::bad"


def video(group, number, source="2001:db8::1"):
    """With its 24 more bytes, it takes a millisecond at 10 Mbit/s."""
    return frames.data(group, source, payload=f"video {group} {number:05}".encode().ljust(1226 - 62))


def numbers_in(received, group):
    parts = (frame.partition(f"video {group} ".encode())[2] for frame in received)
    return [int(part[:5]) for part in parts if part]


def by_class(answer):
    return {row["class"]: row for row in answer["queues"]}


def test_a_replay_keeps_to_the_rate_and_sends_what_still_waits_at_its_end(run, tmp_path):
    capture = frames.write_pcap(tmp_path / "in.pcap", ((0.00025, video(GROUP, number)) for number in range(30)))
    settings = ("--set=port.out.rate=10M", f"--set=port.out.static-groups={GROUP}", "--set=querier=off")
    ports = (f"--port=in={capture}", "--port=out", "--start=1800000000")
    commands = ("--at=end:show queues port out", f"--at=end:explain {GROUP}", f"--at=end:explain {UNWANTED}")
    printed = run("mldreplay", "--json", *ports, *settings, *commands, "--write", tmp_path / "out").stdout
    queues, wanted, flooded = map(json.loads, printed.splitlines())

    left = [when for when, frame in frames.read_pcap(tmp_path / "out" / "out.pcap") if b"video" in frame]
    assert [round(when * 1e6) for when in left] == [250, *range(550, 20000, 1000)]
    normal = by_class(queues)["normal"]
    assert (normal["rate"], normal["frames"], normal["dropped"], normal["longest_wait_ms"]) == (10**7, 21, 9, 19.3)
    assert (wanted["ports"][1]["class"], flooded["ports"][1]["class"]) == ("normal", "spare")


def test_a_wanted_stream_passes_a_flood_behind_a_qdisc(switch):
    sender, slow = Host(switch, "sender"), Host(switch, "slow")
    switch.run(*"tc qdisc add dev slow root tbf rate 2mbit burst 3000 limit 10000000".split())
    settings = {"unregistered": "flood", "port.slow.static-groups": GROUP, "queue-time": "1s"}
    appliance = Appliance(switch.cleanup, {"sender": "sender", "slow": "slow,qdisc_bypass=0"}, settings, space=switch)
    received = []
    wait_for(lambda: sender.wire.send(video(GROUP, 0)) or numbers_in(slow.wire.take(), GROUP), "the slow port")

    sender.wire.send(*(video(UNWANTED, number) for number in range(300)), video(GROUP, 1))
    wait_for(lambda: received.extend(slow.wire.take()) or 1 in numbers_in(received, GROUP), "the wanted frame")
    ahead = numbers_in(received[: received.index(video(GROUP, 1))], UNWANTED)
    assert len(ahead) < 60, "the kernel's queue, which knows no classes, must stay short"
    wait_for(lambda: by_class(appliance.ask("show queues port slow"))["spare"]["dropped"], "spare frames to expire")
    assert appliance.ask("show counters port slow")["counters"]["tx_dropped_wanted"] == 0


def test_two_workers_keep_to_the_rate_of_a_bond_together(switch):
    far = switch_namespace(switch.cleanup, "far")
    senders = [Host(switch, name) for name in ("a", "b")]
    for member in ("m0", "m1"):
        cable(switch, member, far, member)
    settings = {"workers": 2, "bond-mode": "static", "queue-time": "1s", "port.bond.rate": "2M", "snooping": "off"}
    appliance = Appliance(switch.cleanup, {"a": "a", "b": "b", "bond": "bond:m0+m1"}, settings, space=switch)
    wait_for(lambda: all(row["state"] == "forwarding" for row in appliance.ask("show ports")["ports"]), "the bond")
    wires, received = [Wire(far, member) for member in ("m0", "m1")], []

    def all_have_come():
        for wire in wires:
            received.extend(wire.take())
        return len(numbers_in(received, GROUP)) + len(numbers_in(received, UNWANTED)) == 100

    began = time.monotonic()
    for sender, group in zip(senders, (GROUP, UNWANTED)):
        sender.wire.send(*(video(group, number) for number in range(50)))
    wait_for(all_have_come, "both streams")
    assert time.monotonic() - began > 0.49
    assert numbers_in(received, GROUP) == numbers_in(received, UNWANTED) == list(range(50))
    assert appliance.stop() == 0, appliance.log()
