"""mldsnoopd beside the Linux bridge, and beside itself."""
import time

import pytest

from lab import frames
from lab.appliance import FAST_TIMERS, Appliance
from lab.network import Host, cable, switch_namespace, wait_for

GROUP, SSM_GROUP, SOURCE = "ff15::1", "ff3e::8000:1", "2001:db8::1"


class LinuxBridge:
    """A querier at fe80::50, with a sender on it and its port `trunk` cabled to our `uplink`."""

    def __init__(self, switch):
        self.space = switch_namespace(switch.cleanup, "bridge")
        self.space.ip(
            "link add br0 type bridge mcast_snooping 1 mcast_mld_version 2 "
            "mcast_query_interval 100 mcast_query_response_interval 40 "
            "mcast_startup_query_interval 25 mcast_querier_interval 220 "
            "mcast_membership_interval 280 mcast_last_member_interval 20"
        )
        self.sender = Host(self.space, "sender", SOURCE)
        cable(self.space, "trunk", switch, "uplink")
        self.space.ip("link set br0 addrgenmode none")
        self.space.sysctl("br0/disable_ipv6", 0)
        for command in (
            "address add fe80::50/64 dev br0 nodad",
            "link set sender master br0",
            "link set trunk master br0",
            "link set br0 up",
            "link set br0 type bridge mcast_querier 1",
        ):
            self.space.ip(command)

    def groups(self):
        rows = [line.split() for line in self.space.run("bridge", "mdb", "show").splitlines() if " port trunk " in line]
        return {(row[5], row[7] if row[6] == "src" else None) for row in rows if row[5] in (GROUP, SSM_GROUP)}


def general_queries_among_next(wire, count):
    seen = []
    wire.take()
    wait_for(
        lambda: seen.extend(
            each.source for each in wire.take_ip() if each.is_mld(frames.QUERY) and each.destination == "ff02::1"
        )
        or len(seen) >= count,
        "General Queries",
    )
    return set(seen)


def test_the_linux_bridge_wins_and_loses_the_election(switch):
    bridge, host = LinuxBridge(switch), Host(switch, "host")
    appliance = Appliance(switch.cleanup, {"uplink": "uplink", "host": "host"}, FAST_TIMERS, space=switch)
    wait_for(lambda: appliance.querier()["querier"] == "fe80::50", "the bridge to win")
    assert [row["port"] for row in appliance.ask("show routers")["routers"]] == ["uplink"]
    # Until then the appliance sends its own rounds of Queries too.
    wait_for(lambda: "host" not in appliance.ask("show vlans")["vlans"][0]["flooded"], "the host's port to be pruned")
    assert general_queries_among_next(host.wire, 2) == {"fe80::50"}

    appliance.ask("set querier-address fe80::1")
    wait_for(lambda: general_queries_among_next(bridge.sender.wire, 1) == {"fe80::1"}, "our Query to cross the bridge")
    assert general_queries_among_next(bridge.sender.wire, 3) == {"fe80::1"}
    assert appliance.querier()["is_querier"]


def test_the_linux_bridge_learns_the_hosts_groups_through_the_proxy(switch):
    bridge, old, new = LinuxBridge(switch), Host(switch, "old", mld_version=1), Host(switch, "new")
    appliance = Appliance(
        switch.cleanup,
        {name: name for name in ("uplink", "old", "new")},
        {**FAST_TIMERS, "proxy-reporting": "on"},
        space=switch,
    )
    wait_for(lambda: appliance.querier()["querier"] == "fe80::50", "the bridge to win")
    any_source, specific = old.join(GROUP), new.join(SSM_GROUP, SOURCE)
    both = {(GROUP, None), (SSM_GROUP, None), (SSM_GROUP, SOURCE)}
    wait_for(lambda: bridge.groups() == both, "the bridge's table")

    general_queries_among_next(new.wire, 4)
    assert bridge.groups() == both

    def every_report_absorbed():
        counters = appliance.counters()
        return counters["mld_absorbed"] == counters["mld_valid"] - counters["mld_queries"] > 0

    # Reports keep arriving, so one reading can catch a Report between two counters.
    wait_for(every_report_absorbed, "the counters to agree")
    for group, receiver in ((GROUP, any_source), (SSM_GROUP, specific)):
        bridge.sender.send(group)
        assert wait_for(receiver.take, "data") == [(SOURCE, b"data")]
    any_source.leave()
    wait_for(lambda: bridge.groups() == both - {(GROUP, None)}, "the leave to reach the bridge")


@pytest.mark.parametrize("proxy", ["off", "on"])
def test_two_in_a_row_keep_delivering_when_the_elected_querier_is_turned_off(switch, proxy):
    spaces = switch, switch_namespace(switch.cleanup, "second")
    cable(spaces[0], "trunk", spaces[1], "trunk")
    hosts = [Host(space, "host", f"2001:db8::{number + 1}") for number, space in enumerate(spaces)]
    elected, other = (
        Appliance(
            switch.cleanup,
            {"trunk": "trunk", "host": "host"},
            {**FAST_TIMERS, "proxy-reporting": proxy, "querier-address": f"fe80::{number + 1}"},
            space=space,
        )
        for number, space in enumerate(spaces)
    )
    groups = GROUP, "ff15::2"
    receivers = [host.join(group) for host, group in zip(hosts, groups)]
    elected.wait_for_listeners(groups[1], "trunk")
    wait_for(
        lambda: not elected.ask("show routers")["routers"] and not other.listeners(GROUP),
        "the second to know nothing of the first's host",
    )

    elected.ask("set querier off")
    sent, deadline = 0, time.monotonic() + 20
    while not (other.querier()["is_querier"] and elected.querier()["pruning"] and other.listeners(GROUP)):
        assert time.monotonic() < deadline, "the second never took over"
        for host, group in zip(hosts, reversed(groups)):
            host.send(group)
        sent += 1
    for host, sender in zip(hosts, reversed(hosts)):
        host.wire.take_all_from(sender.wire)
    assert [len(receiver.take()) for receiver in receivers] == [sent, sent]


def test_a_flap_between_two_appliances_starves_nobody_until_the_next_query(switch):
    second = switch_namespace(switch.cleanup, "second")
    sender, host = Host(switch, "sender", SOURCE), Host(second, "host")
    cable(switch, "trunk", second, "trunk")
    # No periodic Query comes to the rescue.
    timers = {"query-interval": "600s", "query-response-interval": "400ms", "startup-query-count": 1}
    lower = Appliance(switch.cleanup, {"trunk": "trunk", "host": "host"}, timers, space=second)
    upper = Appliance(
        switch.cleanup, {"trunk": "trunk", "sender": "sender"}, {**timers, "querier-address": "fe80::1"}, space=switch
    )
    receiver = host.join(GROUP)

    def both_see(link):
        return all(each.ask("show ports")["ports"][0]["link"] == link for each in (upper, lower))

    for flap in range(20):
        (switch, second)[flap % 2].ip("link set trunk down")
        wait_for(lambda: both_see("down"), "the link to go down")
        (switch, second)[flap % 2].ip("link set trunk up")
        wait_for(lambda: both_see("up"), "the link to come up")
        upper.wait_until_pruning()
        assert upper.listeners(GROUP) == {"trunk"}, f"after flap {flap}"
        receiver.take()
        sender.send(GROUP)
        wait_for(receiver.take, f"the stream after flap {flap}", 5)
