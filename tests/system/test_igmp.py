"""IGMP with real Linux sockets, beside the Linux bridge, and in captures."""
import json
import time

import pytest

from lab import frames
from lab.appliance import FAST_TIMERS, Appliance
from lab.network import Host, cable, switch_namespace, wait_for

GROUP, TWIN_GROUP, SSM_GROUP = "239.1.1.1", "239.129.1.1", "232.1.1.1"
SOURCE, OTHER_SOURCE = "192.0.2.1", "192.0.2.2"
STREAMS = [(source, group) for group in (GROUP, TWIN_GROUP, SSM_GROUP) for source in (SOURCE, OTHER_SOURCE)]
SETTINGS = {**FAST_TIMERS, "igmp": "on"}


def streams_on_wire(sender, *hosts):
    for host in hosts:
        host.wire.take()
    for source, group in STREAMS:
        sender.send(group, 3, source)
    return [
        sorted((each.source, each.destination) for each in seen if each.message[8:] == b"data")
        for seen in (host.wire.take_all_from(sender.wire) for host in hosts)
    ]


def thrice(*streams):
    return sorted(streams * 3)


def start(switch, *hosts, settings=()):
    ports = {host.label: host.label for host in hosts}
    return Appliance(switch.cleanup, ports, {**SETTINGS, **dict(settings)}, space=switch)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_socket_of_each_version_gets_exactly_its_group(switch, version):
    sender, idle = Host(switch, "sender", SOURCE, OTHER_SOURCE), Host(switch, "idle", "192.0.2.12")
    host = Host(switch, "host", "192.0.2.11", igmp_version=version)
    appliance = start(switch, sender, host, idle)
    appliance.wait_until_pruning()
    receiver = host.join(GROUP)
    appliance.wait_for_listeners(GROUP, "host")
    (row,) = appliance.ask(f"show groups group {GROUP}")["groups"]
    assert (row["family"], row["version"]) == ("ipv4", version)
    # Longer than a listening interval, so it takes answers to Queries from 0.0.0.0.
    time.sleep(3.5)
    assert streams_on_wire(sender, host, idle) == [thrice((SOURCE, GROUP), (OTHER_SOURCE, GROUP)), []]
    assert len(receiver.take()) == 6
    receiver.leave()
    wait_for(lambda: not appliance.listeners(GROUP), "the group to go", 30)
    assert streams_on_wire(sender, host) == [[]]
    assert appliance.counters()["igmp_invalid"] == 0


def test_source_filters_and_ssm_map_are_exact(switch):
    sender = Host(switch, "sender", SOURCE, OTHER_SOURCE)
    includes, excludes = Host(switch, "includes", "192.0.2.11"), Host(switch, "excludes", "192.0.2.12")
    box = Host(switch, "box", "192.0.2.13", igmp_version=2)
    appliance = start(switch, sender, includes, excludes, box, settings={"ssm-map": f"{OTHER_SOURCE}@232.0.0.0/8"})
    receivers = [includes.join(SSM_GROUP, SOURCE), excludes.join_ipv4(GROUP, blocked=SOURCE), box.join(SSM_GROUP)]
    appliance.wait_for_listeners(SSM_GROUP, "includes", "box")
    appliance.wait_until_pruning()
    wait_for(lambda: not appliance.ask(f"explain {GROUP} source {SOURCE}")["ports"][2]["forward"], "the block")
    time.sleep(3.5)
    wanted = [(SOURCE, SSM_GROUP), (OTHER_SOURCE, GROUP), (OTHER_SOURCE, SSM_GROUP)]
    assert streams_on_wire(sender, includes, excludes, box) == [thrice(stream) for stream in wanted]
    assert [each.take() for each in receivers] == [[(source, b"data")] * 3 for source, _ in wanted]
    receivers[2].leave()
    appliance.wait_for_listeners(SSM_GROUP, "includes")


@pytest.mark.parametrize("address, proxy", [("0.0.0.0", "off"), ("192.0.2.50", "off"), ("192.0.2.50", "on")])
def test_streams_come_through_a_linux_bridge_that_is_the_other_querier(switch, address, proxy):
    bridge = switch_namespace(switch.cleanup, "bridge")
    bridge.ip(
        "link add br0 type bridge mcast_snooping 1 mcast_igmp_version 3 mcast_query_use_ifaddr 1 "
        "mcast_query_interval 100 mcast_query_response_interval 40 mcast_startup_query_interval 25 "
        "mcast_querier_interval 220 mcast_membership_interval 280 mcast_last_member_interval 20"
    )
    sender, host = Host(bridge, "sender", SOURCE, OTHER_SOURCE), Host(switch, "host", "192.0.2.11")
    cable(bridge, "trunk", switch, "uplink")
    if address != "0.0.0.0":
        bridge.ip(f"address add {address}/24 dev br0")
    for words in ("sender master br0", "trunk master br0", "br0 up", "br0 type bridge mcast_querier 1"):
        bridge.ip(f"link set {words}")
    # The bridge would yield to Queries from 0.0.0.0, and we do not yield to those.
    rival = {"igmp-querier": "off"} if address == "0.0.0.0" else {"igmp-querier-address": "192.0.2.200"}
    settings = {**SETTINGS, "proxy-reporting": proxy, **rival}
    appliance = Appliance(switch.cleanup, {"uplink": "uplink", "host": "host"}, settings, space=switch)
    wait_for(lambda: appliance.querier("ipv4")["port"] == "uplink", "the bridge to be the querier")
    assert appliance.querier("ipv4")["querier"] == address
    assert appliance.querier("ipv6")["is_querier"]
    receiver = host.join(SSM_GROUP, SOURCE)
    time.sleep(3.5)
    appliance.wait_until_pruning()
    assert f"port trunk grp {SSM_GROUP} src {SOURCE}" in bridge.run("bridge", "mdb", "show")
    assert streams_on_wire(sender, host) == [thrice((SOURCE, SSM_GROUP))]
    assert len(receiver.take()) == 3


def test_a_live_capture_holds_igmp_in_and_out(switch, tmp_path):
    host = Host(switch, "host", "192.0.2.11", igmp_version=2)
    appliance = start(switch, host)
    appliance.ask(f"capture start {tmp_path / 'live.pcapng'}")
    receiver = host.join(GROUP)
    appliance.wait_for_listeners(GROUP, "host")
    receiver.leave()
    appliance.wait_for_listeners(GROUP)
    appliance.ask("capture stop")
    fields = ["-T", "fields", "-e", "igmp.type", "-e", "igmp.checksum.status", "-Y", f"igmp.maddr == {GROUP}"]
    lines = switch.run("tshark", "-r", str(tmp_path / "live.pcapng"), *fields).splitlines()
    assert set(lines) == {"0x16\t1", "0x17\t1", "0x11\t1"}


def test_the_replay_reads_igmp_unasked_and_in_its_own_words(run, tmp_path):
    query = frames.older_igmp(frames.IGMP_QUERY, "0.0.0.0", "192.0.2.1", code=100)
    join, leave = (frames.older_igmp(kind, GROUP) for kind in (frames.IGMP2_REPORT, frames.IGMP_LEAVE))
    capture = frames.write_pcap(tmp_path / "tv.pcap", [(0, query), (1, join), (50, leave), (125, query)])
    text = run("mldreplay", capture, "--report=page.html").stdout
    assert f"192.0.2.11 left {GROUP} (IGMPv2 Leave)" in text
    assert "Valid IGMP: 4 (Queries 2," in text
    assert not any(word in text for word in ("No querier", "MLD", "Done"))
    assert GROUP in (tmp_path / "page.html").read_text()
    summary = json.loads(run("mldreplay", "--json", capture).stdout)
    (querier,) = summary["queriers"]
    assert (querier["family"], querier["address"], querier["version"]) == ("ipv4", "192.0.2.1", 2)
    silent = frames.write_pcap(tmp_path / "silent.pcap", [(0, join)])
    assert "No IGMP querier was heard" in run("mldreplay", silent).stdout
