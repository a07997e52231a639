"""Cards that are attached, detached, unplugged and bonded, and a real guest on a vhost-user port."""
import signal

import pytest
from streams import PATIENCE, TIMERS, assert_delivers, assert_snoops, cards_of, join, new_group, start
from streams import wait_until_pruning

from lab.appliance import Appliance, scratch_folder
from lab.network import Host, switch_namespace, wait_for
from lab.server import Server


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


GUEST_ECHO = """
import socket, struct
index = socket.if_nametoindex("vm0")
udp = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
udp.bind(("ff15::1", 5000))
udp.setsockopt(41, socket.IPV6_JOIN_GROUP, struct.pack("16sI", socket.inet_pton(socket.AF_INET6, "ff15::1"), index))
udp.settimeout(200)
for count in range(100000):
    # From a new UDP port each time, so that the answers use every queue.
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as answer:
        answer.setsockopt(41, socket.IPV6_MULTICAST_IF, index)
        answer.sendto(udp.recv(100), ("ff15::2", 5000))
"""


@pytest.mark.parametrize("kind, socket_options", [("vhost", "reconnect=1"), ("vhost-client", "server=on,wait=on")])
def test_a_linux_guest_is_served_and_outlasts_the_appliance(cleanup, lab, kind, socket_options):
    switch, path = switch_namespace(cleanup), scratch_folder(cleanup) / "vm"
    host = Host(switch, "host", "2001:db8::1")
    appliance = Appliance(cleanup, {"host": "host", "vm": f"{kind}:{path}"}, TIMERS, space=switch)
    options = [
        "-object memory-backend-memfd,id=memory,size=3072M,share=on -numa node,memdev=memory",
        f"-chardev socket,id=vhost,path={path},{socket_options} -netdev vhost-user,id=vm,chardev=vhost,queues=2",
        "-device virtio-net-pci,netdev=vm,mq=on,vectors=0,romfile=",
    ]
    guest = Server(cleanup, lab, [], cores=2, iommu=False, more_options=options)
    guest.run("ip link set $(ls /sys/class/net | grep -v lo) name vm0; ip link set vm0 up")
    guest.run("ip address add 2001:db8::2/64 dev vm0 nodad")
    # Each core would keep to one queue.
    guest.run("for map in /sys/class/net/vm0/queues/tx-*/xps_cpus; do echo 0 > $map; done")
    guest.run("cat > /tmp/echo.py; systemd-run python3 /tmp/echo.py", GUEST_ECHO.encode())
    answers = host.join("ff15::2")

    def assert_echoes():
        appliance.wait_for_listeners("ff15::1", "vm")
        wait_for(lambda: host.send("ff15::1") or answers.take(), "the first answer", PATIENCE)
        echoed, payloads = set(), {b"%d" % number for number in range(20)}
        for payload in payloads:
            host.send("ff15::1", payload=payload)
        wait_for(lambda: echoed.update(each for _, each in answers.take()) or payloads <= echoed, "all", PATIENCE)

    assert_echoes()
    appliance.stop(signal.SIGKILL)
    appliance.start()
    assert_echoes()
    guest.process.kill()
    wait_for(lambda: appliance.ask("show port info vm")["ports"][0]["state"] == "down", "the link to go down")
    assert appliance.stop() == 0
