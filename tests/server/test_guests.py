"""Guests on vhost-user ports: a real one in QEMU, and one that is not root beside the service."""
import signal

import pytest
from streams import PATIENCE, TIMERS, cards_of

from lab.appliance import Appliance, scratch_folder
from lab.network import Host, switch_namespace, wait_for
from lab.server import Server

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
        wait_for(lambda: appliance.listeners("ff15::1") == {"vm"}, "the guest's Report", PATIENCE)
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


@pytest.mark.parametrize("kind, path", [("vhost", "/run/mldsnoop/vm"), ("vhost-client", "/run/guest/vm")])
def test_the_service_serves_a_guest_that_is_not_root(installed, cleanup, kind, path):
    """In QEMU's place is a second appliance, run as nobody, between a virtio-user device and the interface vm0."""
    card = cards_of(installed, "virtio")[0]
    rights = {"port.vm.socket-group": "kvm"} if kind == "vhost" else {}
    installed.configure([card], {**TIMERS, "port.vm.device": f"{kind}:{path}", **rights})
    installed.run("systemctl restart mldsnoopd")
    if kind == "vhost":
        assert installed.run(f"stat -c '%G %a' {path}") == "kvm 660\n"

    cleanup.callback(installed.attempt, "systemctl stop guest echo; systemctl reset-failed; ip link delete vm0")
    # The guest uses huge pages if enough are free, which must not depend on the tests before.
    installed.run("echo 400 > /proc/sys/vm/nr_hugepages")
    installed.run("ip link add vm0 up type veth peer name inside; ip link set inside up; ethtool -K vm0 tx off")
    installed.run("ip address add 2001:db8::99/64 dev vm0 nodad")
    installed.run("cat > /tmp/echo.py; systemd-run -u echo python3 /tmp/echo.py", GUEST_ECHO.encode())
    installed.run(
        "systemd-run -u guest -p Type=notify -p User=nobody -p SupplementaryGroups=kvm -p RuntimeDirectory=guest "
        "-p 'AmbientCapabilities=CAP_NET_RAW CAP_NET_ADMIN CAP_IPC_LOCK' "
        "mldsnoopd --socket /run/guest/console --set snooping=off "
        f"--port inside=inside --port virtio=virtio_user0,path={path},server={int(kind == 'vhost-client')} "
        "|| { journalctl -u guest -o cat; false; }"
    )
    if kind == "vhost-client":
        assert installed.run(f"stat -c '%U %a' {path}") == "nobody 755\n"

    answers = card.host.join("ff15::2")
    cleanup.callback(answers.leave)
    wait_for(lambda: card.host.send("ff15::1") or answers.take(), "the guest's answer", PATIENCE)
    wait_for(lambda: installed.ask("show groups group ff15::1")["groups"], "the guest's Report", PATIENCE)
    assert [row["port"] for row in installed.ask("show groups group ff15::1")["groups"]] == ["vm"]
