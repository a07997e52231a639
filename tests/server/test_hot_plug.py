"""Cards that are attached, detached, unplugged and bonded."""
from streams import PATIENCE, assert_delivers, assert_snoops, cards_of, join, new_group, start
from streams import wait_until_pruning

from lab import frames
from lab.lacp_partner import LacpPartner
from lab.network import wait_for
from lab.server import MODELS, Server


def state_of(server, card):
    return server.ask(f"show port info {card.name}")["ports"][0]["state"]


def test_a_card_is_attached_and_detached_by_command(installed):
    (sender, listener), (late, _) = cards_of(installed, "virtio"), cards_of(installed, "e1000e")
    start(installed, [sender, listener])
    receiver = join(installed, listener, group := new_group())
    for _ in range(2):
        installed.ask(f"port attach {late.name} {late.address}")
        wait_until_pruning(installed)
        assert_snoops(installed, sender, late)
        assert_snoops(installed, late, sender)
        installed.ask(f"port detach {late.name}")
        assert_delivers(sender, receiver, group)


def test_cards_are_bonded(installed):
    sender, members = cards_of(installed, "virtio")[0], cards_of(installed, "e1000e")
    start(installed, [sender])
    installed.ask(f"port attach bond bond:{members[0].address}+{members[1].address} bond-mode=active-backup")
    group = new_group()
    receivers = [member.host.join(group) for member in members]

    def active():
        return [row["state"] == "active" for row in installed.ask("show port info bond")["ports"][0]["members"]]

    wait_until_pruning(installed)
    first = active().index(True)
    assert_delivers(sender, receivers[first], group)
    installed.set_link(members[first], False)
    try:
        wait_for(lambda: active()[1 - first], "the other member to take over", PATIENCE)
        assert_delivers(sender, receivers[1 - first], group)
    finally:
        installed.set_link(members[first], True)


def test_an_idle_lacp_bond_holds_on_every_card(installed, cleanup):
    """A card keeps the buffers of what it has sent until its ring is nearly full, and DPDK's LACP has only 65."""
    sender, members = cards_of(installed, "virtio")[0], [cards_of(installed, model)[1] for model in MODELS]
    partners = [LacpPartner(card.host, "eth0", port=number + 1) for number, card in enumerate(members)]
    for partner in partners:
        cleanup.callback(partner.stop)
    bond = "bond:" + "+".join(card.address for card in members)
    start(installed, [sender], {"port.bond.device": bond})
    for count in range(130):
        wait_for(lambda: all(len(each.heard) > count for each in partners), f"LACPDU {count + 1} of each", PATIENCE)
    assert [row["state"] for row in installed.ask("show port info bond")["ports"][0]["members"]] == ["active"] * 4

    for card in members:
        card.host.wire.take()
    sender.host.wire.send(*(frames.data(f"ff02::1:{number:x}", payload=b"spread") for number in range(64)))
    for card in members:
        wait_for(lambda: any(each.endswith(b"spread") for each in card.host.wire.take()), f"data at {card.name}")


def test_an_unplugged_card_is_released_and_returns(cleanup, lab, package):
    server = Server(cleanup, lab, ["virtio", "virtio", "e1000e"])
    sender, listener, card = server.cards
    server.install(package)
    start(server, server.cards)
    receiver, first = join(server, listener, group := new_group()), server.unit("MainPID")

    server.unplug(card)
    assert state_of(server, card) == "absent"
    assert card.address in next(row["text"] for row in server.ask("diagnose")["findings"] if row["kind"] == "absent")
    assert_delivers(sender, receiver, group)
    server.plug_in(card)
    wait_until_pruning(server)
    assert_snoops(server, sender, card)
    assert server.unit("MainPID") == first

    # One missing card keeps no other port down.
    server.unplug(card)
    server.run("systemctl restart mldsnoopd")
    wait_for(lambda: state_of(server, listener) == "forwarding", "the other cards", PATIENCE)
    assert_delivers(sender, receiver, group)
    server.plug_in(card)
    wait_until_pruning(server)
    assert_snoops(server, sender, card)
