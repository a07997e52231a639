"""What was asked for gets through links that are full, with real bottlenecks.

Run with -s to see how long a listener takes to be learned again.
"""
import time

import pytest
from slow_lines import EF, TOPOLOGY_CHANGE, Channel, Line, Room, Viewer, playing

from lab import frames
from lab.appliance import FAST_TIMERS, Appliance
from lab.network import Host, Wire, cable, switch_namespace, wait_for

# A busy machine holds the appliance up for longer than the default queue-time, and its input then comes all at once.
SETTINGS = {"igmp": "on", "queue-time": "500ms", "query-response-interval": "4s"}
# A worker that waits for a core cannot make up the time, as that would overrun the line.
PROMPTLY = ["nice", "-n", "-10"]
# There is no router, and some channels have no viewer.
HARMLESS = {"spare_drops", "no_router_port"}


def addresses(number):
    return f"2001:db8::{number}", f"192.0.2.{number}"


def spare_drops(appliance, port):
    counters = appliance.ask(f"show counters port {port}")["counters"]
    return counters["tx_dropped"] - counters["tx_dropped_wanted"]


def kinds_found(appliance):
    return {finding["kind"] for finding in appliance.ask("diagnose")["findings"]}


def streams_sent_to(appliance, port):
    return {row["group"] for row in appliance.ask("show streams")["streams"] if port in row["egress"]}


def learned(appliance, group, port):
    """Waits for the record, and returns a moment just after it was made."""
    wait_for(lambda: port in appliance.listeners(group), f"{port} to be known as a listener of {group}")
    return time.monotonic()


def restart(appliance):
    """Returns a moment just after the new process has begun to forward."""
    assert appliance.stop() == 0, appliance.log()
    appliance.start()
    return time.monotonic()


def tell_recovery(what, viewer, since):
    print(f"{what}: {viewer.channel.group} is whole after {max([since, *viewer.missed_since(since)]) - since:.2f} s")


def test_a_film_on_a_slow_line_survives_flooding(switch):
    headend = Host(switch, "headend", *addresses(1))
    rooms = {name: Room(switch, name, *addresses(number)) for number, name in enumerate(("one", "two"), 11)}
    other_room = Host(switch, "other")
    channels = [Channel(headend, group, 3) for group in ("ff15::1", "239.1.1.1", "ff15::2", "239.1.1.2")]
    films = dict(zip(rooms, channels))
    settings = {**SETTINGS, "igmp-querier-address": "192.0.2.254", **{f"port.{name}.rate": "5M" for name in rooms}}
    ports = {name: name for name in ("headend", "other", *rooms)}
    appliance = Appliance(switch.cleanup, ports, settings, space=switch, launcher=PROMPTLY)
    viewers = {name: Viewer(rooms[name], film) for name, film in films.items()}

    def all_learned():
        return {name: learned(appliance, film.group, name) for name, film in films.items()}

    def sit_out_flooding(drops_before):
        for name, before in drops_before.items():
            wait_for(lambda: spare_drops(appliance, name) > before + 100, f"the line to {name} to be flooded")
        for name in drops_before:
            wait_for(lambda: streams_sent_to(appliance, name) == {films[name].group}, f"{name} to be pruned")
        assert {name: viewer.missed_since(since[name]) for name, viewer in viewers.items()} == {"one": [], "two": []}

    def link_of_two_is(state):
        return any((row["name"], row["link"]) == ("two", state) for row in appliance.ask("show ports")["ports"])

    since = all_learned()
    with playing(*channels):
        sit_out_flooding(dict.fromkeys(rooms, 0))

        drops = {name: spare_drops(appliance, name) for name in rooms}
        other_room.wire.send(TOPOLOGY_CHANGE)
        sit_out_flooding(drops)
        assert kinds_found(appliance) <= HARMLESS

        # The box of room two reboots.
        rooms["two"].line.space.ip("link set near down")
        viewers["two"].receiver.leave()
        wait_for(lambda: link_of_two_is("down"), "the link to go down")
        drops = {"two": spare_drops(appliance, "two")}
        rooms["two"].line.space.ip("link set near up")
        wait_for(lambda: link_of_two_is("up"), "the link to come up")
        viewers["two"], joined = Viewer(rooms["two"], films["two"]), time.monotonic()
        since["two"] = learned(appliance, films["two"].group, "two")
        sit_out_flooding(drops)
        tell_recovery("a box's reboot", viewers["two"], joined)

        restarted = restart(appliance)
        since = all_learned()
        sit_out_flooding(dict.fromkeys(rooms, 0))
        for viewer in viewers.values():
            tell_recovery("a restart", viewer, restarted)
    assert appliance.stop() == 0, appliance.log()


def test_a_row_of_three_peers_keeps_its_audio_and_prunes_both_ways(switch):
    spaces = [switch, *(switch_namespace(switch.cleanup, name) for name in ("middle", "leaf"))]
    lines = [Line(left, "east", right, "west", 10) for left, right in zip(spaces, spaces[1:])]
    hosts = [Host(space, "host", *addresses(number)) for number, space in enumerate(spaces, 1)]

    def start(number, links):
        settings = {**SETTINGS, "trust": "dscp", "querier-address": f"fe80::{number + 1}"}
        settings["igmp-querier-address"] = f"192.0.2.{number + 101}"
        for link in links:
            settings |= {f"port.{link}.router": "peer", f"port.{link}.rate": "10M"}
        ports = {name: name for name in ("host", *links)}
        return Appliance(switch.cleanup, ports, settings, space=spaces[number], launcher=PROMPTLY)

    querier, middle, leaf = start(0, ["east"]), start(1, ["west", "east"]), start(2, ["west"])
    video = [Channel(hosts[1], group, 7) for group in ("ff15::1", "239.1.1.1")]
    eastward = Channel(hosts[0], "ff15::a", 0.5, cells=1, dscp=EF)
    westward = Channel(hosts[1], "239.1.1.10", 0.5, cells=1, dscp=EF)
    at_leaf, at_querier = Viewer(hosts[2], eastward), Viewer(hosts[0], westward)

    def wait_until_pruned():
        wanted = {"west": {westward.group}, "east": {eastward.group}}
        wait_for(lambda: {port: streams_sent_to(middle, port) for port in wanted} == wanted, "the links to be pruned")

    learned(querier, eastward.group, "east")
    began = learned(middle, westward.group, "west")
    with playing(*video, eastward, westward):
        wait_until_pruned()
        assert at_leaf.missed_since(began) == []

        drops = spare_drops(middle, "east")
        restarted = restart(leaf)
        since = learned(leaf, eastward.group, "host")
        wait_for(lambda: spare_drops(middle, "east") > drops + 100, "the link to the leaf to be flooded")
        wait_until_pruned()
        print(f"a leaf's restart: the links are pruned again after {time.monotonic() - restarted:.2f} s")
        wait_for(lambda: lines[1].groups_carried(0.2) == {eastward.group}, "the queue to the leaf to empty", 2)
        assert lines[0].groups_carried(0.2) == {eastward.group, westward.group}
        assert at_leaf.missed_since(since) == []
        tell_recovery("a leaf's restart", at_leaf, restarted)
        assert kinds_found(querier) | kinds_found(middle) | kinds_found(leaf) <= HARMLESS

        # The leaf's restart has had every link of the row flooded, and a flooded link ignores a leave.
        querier.wait_until_pruning()
        # Now somebody does watch more than the link can carry, and only the marks protect the audio.
        for channel in video:
            hosts[0].join(channel.group)
        at_leaf.receiver.leave()
        left = time.monotonic()
        wait_for(lambda: not any(eastward.group in line.groups_carried(0.1) for line in lines), "the audio to end", 5)
        print(f"a leave: the stream has ended on both links after {time.monotonic() - left:.2f} s")
        wait_for(lambda: {"over_rate", "egress_drops"} <= kinds_found(middle), "the link to overflow")
        assert at_querier.missed_since(began) == []
        print(f"audio: none of {len(westward.sent_at)} packets lost")


@pytest.mark.parametrize("inward, outward", [("ff15::1", "ff15::2"), ("239.1.1.1", "239.1.1.2")])
def test_a_peer_link_to_a_linux_bridge_is_pruned_from_our_side(switch, inward, outward):
    bridge = switch_namespace(switch.cleanup, "bridge")
    bridge.ip(
        "link add br0 type bridge mcast_snooping 1 mcast_mld_version 2 mcast_igmp_version 3 mcast_query_use_ifaddr 1 "
        "mcast_query_interval 100 mcast_query_response_interval 40 mcast_startup_query_interval 25 "
        "mcast_last_member_interval 20"
    )
    theirs, ours = Host(bridge, "host", *addresses(1)), Host(switch, "host", *addresses(2))
    cable(bridge, "trunk", switch, "trunk")
    trunk = Wire(bridge, "trunk")
    bridge.ip("link set br0 addrgenmode none")
    bridge.sysctl("br0/disable_ipv6", 0)
    for command in ("address add fe80::50/64 dev br0 nodad", "address add 192.0.2.50/24 dev br0"):
        bridge.ip(command)
    for command in ("host master br0", "trunk master br0", "br0 up", "br0 type bridge mcast_querier 1"):
        bridge.ip(f"link set {command}")
    bridge.run(*"bridge link set dev trunk mcast_router 2".split())
    settings = {**FAST_TIMERS, "igmp": "on", "igmp-querier-address": "192.0.2.254", "port.trunk.router": "peer"}
    appliance = Appliance(switch.cleanup, {"trunk": "trunk", "host": "host"}, settings, space=switch)
    elected = ["fe80::50", "192.0.2.50"]
    wait_for(lambda: [appliance.querier(each)["querier"] for each in ("ipv6", "ipv4")] == elected, "the bridge to win")
    appliance.wait_until_pruning()
    assert appliance.ask("show routers")["routers"] == []

    def reaches_bridge():
        trunk.take()
        ours.wire.send(frames.data(outward, ours.address_for(outward)))
        arrived = trunk.take_all_from(ours.wire)
        return any(seen.destination == outward and seen.protocol == frames.UDP for seen in arrived)

    def crosses(sender, group, receiver):
        sender.send(group)
        return receiver.take()

    assert not reaches_bridge()
    far, near = theirs.join(outward), ours.join(inward)
    wait_for(lambda: crosses(ours, outward, far) and crosses(theirs, inward, near), "data to cross both ways")
    # The records must outlast a listening interval.
    end = time.monotonic() + 3.5
    while time.monotonic() < end:
        for sender, group, receiver in ((ours, outward, far), (theirs, inward, near)):
            receiver.take()
            sender.send(group)
            wait_for(receiver.take, f"data of {group}", 5)
        time.sleep(0.1)
    far.leave()
    wait_for(lambda: not reaches_bridge(), "the leave to prune the link", 5)
