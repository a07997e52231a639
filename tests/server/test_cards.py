"""Forwarding on each emulated card."""
import time

import pytest
from streams import (
    PATIENCE,
    assert_delivers,
    assert_snoops,
    cards_of,
    join,
    new_group,
    start,
    wait_for_listeners,
    wait_until_pruning,
)

from lab import frames
from lab.network import wait_for
from lab.server import MODELS, MTU


@pytest.fixture(scope="module", params=MODELS)
def pair(request, installed):
    """Two cards of one model, with a worker for each."""
    cards = cards_of(installed, request.param)
    start(installed, cards, {"workers": 2, "mtu": MTU, "tagged": 10})
    return cards


def test_joins_and_leaves_in_both_directions_with_two_workers(installed, pair):
    assert_snoops(installed, *pair)
    assert_snoops(installed, *reversed(pair))
    assert all(worker["packets"] for worker in installed.ask("show workers")["workers"])


def test_frames_of_9000_bytes(installed, pair):
    group = new_group()
    receiver = join(installed, pair[1], group)
    assert_delivers(pair[0], receiver, group, 5, MTU - 48)
    receiver.leave()
    wait_for_listeners(installed, group)


def test_short_frames_are_padded(installed, pair):
    short = b"\xff" * 6 + frames.HOST_MAC + b"\x88\xb5short"
    pair[0].host.wire.send(short)
    arrived = wait_for(lambda: [each for each in pair[1].host.wire.take() if each.startswith(short)], "the frame")
    assert arrived == [short.ljust(60, b"\0")]


def test_link_loss(installed, pair):
    group = new_group()
    receiver = join(installed, pair[1], group)
    installed.set_link(pair[1], False)
    wait_for(lambda: installed.ask("show ports")["ports"][1]["link"] == "down", "the link to go down", PATIENCE)
    assert installed.ask(f"show groups group {group}")["groups"] == []
    installed.set_link(pair[1], True)
    wait_until_pruning(installed)
    assert_delivers(pair[0], receiver, group)
    assert {row["kind"] for row in installed.ask("diagnose")["findings"]} <= {"no_router_port"}


@pytest.mark.parametrize("model", MODELS)
def test_one_frame_fans_out_tagged_and_untagged(installed, model):
    others = [card for card in installed.cards if not card.name.startswith(model + "-")]
    (trunk, access), sender, second_trunk, idle = cards_of(installed, model), others[0], others[2], others[4]
    settings = {f"port.{card.name}.pvid": 10 for card in (sender, access, idle)}
    start(installed, [sender, trunk, access, second_trunk, idle], {"workers": 2, "tagged": 10, **settings})
    group = new_group()
    receiver = join(installed, access, group)
    for number, card in enumerate((trunk, second_trunk)):
        card.host.wire.send(frames.tagged(frames.join(group, mac=bytes([2, 0, 0, 0, 7, number])), 10))
    wait_for(lambda: len(installed.ask(f"show groups group {group}")["groups"]) == 3, "the tagged joins")
    assert_delivers(sender, receiver, group, 5)

    def tags_at(card):
        seen = card.host.wire.take_all_from(sender.host.wire)
        return [each.tag for each in seen if each.destination == group and each.protocol == frames.UDP]

    assert [tags_at(card) for card in (trunk, second_trunk, idle)] == [[10] * 5, [10] * 5, []]


def test_rss_spreads_one_sources_groups_and_keeps_each_in_order(installed):
    sender, listener = cards_of(installed, "virtio")
    start(installed, [sender, listener], {"workers": 2})
    assert installed.ask(f"show port info {sender.name}")["ports"][0]["workers"] == [0, 1]
    receivers = {group: join(installed, listener, group) for group in (new_group() for _ in range(12))}
    before = [worker["packets"] for worker in installed.ask("show workers")["workers"]]
    for group, receiver in receivers.items():
        assert_delivers(sender, receiver, group, 50)
    after = [worker["packets"] for worker in installed.ask("show workers")["workers"]]
    assert min(b - a for a, b in zip(before, after)) >= 100


def test_a_dead_queue_is_found_and_the_card_reset(installed):
    sender, listener = cards_of(installed, "virtio")[0], cards_of(installed, "e1000e")[0]
    start(installed, [sender, listener])
    # Without bus mastering the card can fetch no frame.
    installed.run(f"setpci -s {listener.address} COMMAND=0:4")
    try:

        def is_reset():
            sender.host.send("ff02::1", 300)
            time.sleep(0.5)
            return "resetting the card" in installed.journal()

        wait_for(is_reset, "the reset", PATIENCE)
        assert ("fault", listener.name) in [(row["kind"], row["port"]) for row in installed.ask("diagnose")["findings"]]
    finally:
        installed.run(f"setpci -s {listener.address} COMMAND=4:4")

    def has_recovered():
        sender.host.send("ff02::1", 20, payload=b"again")
        time.sleep(0.5)
        return any(seen.message.endswith(b"again") for seen in listener.host.wire.take_ip())

    wait_for(has_recovered, "frames to flow again", PATIENCE)
