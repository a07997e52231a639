"""What the tests of the server have in common."""
import itertools
import time

from lab import frames
from lab.network import wait_for

# An emulated processor is slow.
TIMERS = {"query-interval": "10s", "query-response-interval": "2s", "last-listener-query-interval": "500ms"}
PATIENCE = 60
_groups = (f"ff15::{number:x}" for number in itertools.count(1))


def new_group():
    return next(_groups)


def cards_of(server, model):
    return [card for card in server.cards if card.name.startswith(model + "-")]


def wait_until_pruning(server):
    def is_pruning():
        links = {port["link"] for port in server.ask("show ports")["ports"]}
        return links == {"up"} and not any(row["flooded"] for row in server.ask("show vlans")["vlans"])

    try:
        wait_for(is_pruning, "the links to come up and flooding to end", PATIENCE)
    except TimeoutError:
        print(server.attempt("mldctl show ports; mldctl diagnose; lspci -k; journalctl -b -n 50")[1])
        raise


def start(server, cards, settings=None):
    server.configure(cards, {**TIMERS, **(settings or {})})
    server.run("systemctl restart mldsnoopd")
    wait_until_pruning(server)


def wait_for_listeners(server, group, *cards):
    wait_for(
        lambda: {row["port"] for row in server.ask(f"show groups group {group}")["groups"]} == {c.name for c in cards},
        f"the listeners of {group}",
        PATIENCE,
    )


def join(server, card, group):
    receiver = card.host.join(group)
    wait_for_listeners(server, group, card)
    return receiver


def assert_delivers(sender, receiver, group, count=20, size=100):
    payloads = [str(number).encode().ljust(size, b".") for number in range(count)]
    receiver.take()
    for payload in payloads:
        # A tap spreads flows over its queues, and QEMU keeps no order between those.
        sender.host.send(group, payload=payload, source_port=6000)
        time.sleep(0.005)
    arrived = []
    wait_for(lambda: arrived.extend(each for _, each in receiver.take()) or len(arrived) >= count, f"{group}", 20)
    assert arrived == payloads


def assert_snoops(server, sender, listener):
    """The stream reaches the listener's wire while it has joined, and only then."""
    group = new_group()

    def is_on_the_wire():
        sender.host.send(group, 3)
        seen = listener.host.wire.take_all_from(sender.host.wire)
        return any(each.destination == group and each.protocol == frames.UDP for each in seen)

    assert not is_on_the_wire()
    receiver = join(server, listener, group)
    assert_delivers(sender, receiver, group)
    assert is_on_the_wire()
    receiver.leave()
    wait_for_listeners(server, group)
    assert not is_on_the_wire()
