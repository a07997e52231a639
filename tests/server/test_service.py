"""The package under systemd: reloads, crashes, upgrades and reboots."""
import time

import pytest
from streams import PATIENCE, TIMERS, assert_delivers, assert_snoops, cards_of, join, new_group, start
from streams import wait_until_pruning

from lab.network import wait_for
from lab.server import Server

CONFIGURATION = "/etc/mldsnoop/mldsnoopd.conf"


@pytest.fixture
def cards(installed):
    chosen = cards_of(installed, "virtio")
    start(installed, chosen)
    return chosen


def test_reload_applies_a_file_whole_or_not_at_all(installed, cards):
    installed.configure(cards, {**TIMERS, "robustness": 3})
    installed.run("systemctl reload mldsnoopd")
    installed.configure(cards, {**TIMERS, "robustness": 4, "version": 7})
    assert installed.attempt("systemctl reload mldsnoopd")[0] != 0
    assert installed.ask("show querier")["vlans"][0]["robustness"] == 3
    assert_snoops(installed, *cards)


@pytest.mark.parametrize("signal", ["KILL", "STOP"], ids=["kill -9", "the watchdog"])
def test_it_comes_back_after(installed, cards, signal):
    group = new_group()
    receiver = join(installed, cards[1], group)
    first = installed.unit("MainPID")
    installed.run(f"kill -s {signal} {first}")
    wait_for(
        lambda: installed.unit("MainPID") not in (first, "0") and installed.unit("SubState") == "running",
        "a restart",
        PATIENCE,
    )
    wait_until_pruning(installed)
    assert_delivers(cards[0], receiver, group)


def test_the_group_may_look_but_not_change(installed, cards):
    as_nobody = "setpriv --reuid nobody --regid nogroup"
    assert cards[0].name in installed.run(f"{as_nobody} --groups mldsnoop mldctl show ports")
    assert "permission denied" in installed.attempt(f"{as_nobody} --groups mldsnoop mldctl stop")[1]
    assert "Permission denied" in installed.attempt(f"{as_nobody} --clear-groups mldctl show ports")[1]


def test_workers_that_share_a_core_are_found(installed, cards):
    start(installed, cards, {"workers": 4})
    assert "shared_core" in [row["kind"] for row in installed.ask("diagnose")["findings"]]


def test_an_upgrade_keeps_the_configuration_and_a_reboot_needs_no_help(cleanup, lab, package):
    server = Server(cleanup, lab, ["virtio", "e1000e"])
    server.install(lab / "previous.deb")
    # That release left all this to the operator, after every boot.
    addresses = " ".join(card.address for card in server.cards)
    server.run(f"echo 128 > /proc/sys/vm/nr_hugepages; modprobe vfio-pci; dpdk-devbind.py -b vfio-pci {addresses}")
    server.run("systemctl enable mldsnoopd")
    start(server, server.cards)
    server.run("mldctl set robustness 3; mldctl save")
    saved, first = server.run(f"cat {CONFIGURATION}"), server.unit("MainPID")

    server.install(package)
    assert server.run(f"cat {CONFIGURATION}") == saved
    assert server.unit("MainPID") not in (first, "0")
    wait_until_pruning(server)
    assert_snoops(server, *server.cards)

    # dpdk.service is enabled, and gets to one of the cards first.
    server.run(f"echo 'pci {server.cards[1].address} vfio-pci' >> /etc/dpdk/interfaces")
    server.reboot()
    wait_until_pruning(server)
    assert (server.unit("NRestarts"), server.run("systemctl is-active dpdk")) == ("0", "active\n")
    assert server.ask("show querier")["vlans"][0]["robustness"] == 3
    assert_snoops(server, *server.cards)

    server.run("dpkg --purge mldsnoop")
    assert server.attempt("pgrep mldsnoopd")[0] == 1


def test_cards_in_use_are_refused_and_no_iommu_takes_an_opt_in(cleanup, lab, package):
    server = Server(cleanup, lab, ["e1000", "e1000e"], iommu=False)
    server.install(package)
    assert server.attempt("systemctl is-enabled mldsnoopd")[1] == "disabled\n"

    def refusal(settings):
        server.configure(server.cards, {**TIMERS, **settings})
        assert server.attempt("systemctl restart mldsnoopd")[0] != 0
        return [line for line in server.journal().splitlines() if line.startswith("mldsnoopd:")][-1]

    assert "has no IOMMU" in refusal({})
    opt_in = {"allow-no-iommu": "on"}
    interface = server.run(f"ls /sys/bus/pci/devices/{server.cards[1].address}/net").strip()
    server.run(f"ip link set {interface} up; ip address add 192.0.2.1/24 dev {interface}")
    assert f"{interface} has the address 192.0.2.1" in refusal(opt_in)
    server.run(f"ip -4 address flush dev {interface}; ip route add 2001:db8:5::/48 dev {interface} table 7")
    assert f"{interface} has a route to 2001:db8:5::" in refusal(opt_in)
    assert [server.driver_of(card) for card in server.cards] == ["e1000", "e1000e"]

    restarts = int(server.unit("NRestarts"))
    time.sleep(20)
    assert 2 <= int(server.unit("NRestarts")) - restarts <= 7

    server.run("ip -6 route flush table 7")
    wait_for(lambda: "CAP_SYS_RAWIO" in server.journal(), "the advice on capabilities", PATIENCE)
    drop_in = "/etc/systemd/system/mldsnoopd.service.d"
    server.run(
        f"mkdir {drop_in}; cat > {drop_in}/override.conf; systemctl daemon-reload",
        b"[Service]\nCapabilityBoundingSet=CAP_SYS_ADMIN CAP_SYS_RAWIO\n",
    )
    wait_for(lambda: server.unit("SubState") == "running", "it to start by itself", PATIENCE)
    wait_until_pruning(server)
    assert_snoops(server, *server.cards)
