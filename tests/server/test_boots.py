"""Upgrades, reboots and machines without an IOMMU. Each test boots a server of its own."""

from streams import TIMERS, assert_snoops, start, wait_until_pruning

from lab.server import Server

CONFIGURATION = "/etc/mldsnoop/mldsnoopd.conf"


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
    # Stopped in good order, and not by a signal that came later.
    assert "mldsnoopd.service: Deactivated successfully" in server.journal()
    assert server.run("find /etc/systemd -name mldsnoopd.service") == ""


def test_cards_in_use_are_refused_and_no_iommu_takes_an_opt_in(cleanup, lab, package):
    server = Server(cleanup, lab, ["e1000", "e1000e"], iommu=False)
    server.install(package)
    assert server.attempt("systemctl is-enabled mldsnoopd")[1] == "disabled\n"

    def refusal(settings):
        server.configure(server.cards, {**TIMERS, **settings})
        server.run("systemctl restart mldsnoopd")
        return " ".join(row["text"] for row in server.ask("diagnose")["findings"] if row["kind"] == "absent")

    assert "has no IOMMU" in refusal({})
    opt_in = {"allow-no-iommu": "on"}
    interface = server.run(f"ls /sys/bus/pci/devices/{server.cards[1].address}/net").strip()
    server.run(f"ip link set {interface} up; ip address add 192.0.2.1/24 dev {interface}")
    assert f"{interface} has the address 192.0.2.1" in refusal(opt_in)
    server.run(f"ip -4 address flush dev {interface}; ip route add 2001:db8:5::/48 dev {interface} table 7")
    assert f"{interface} has a route to 2001:db8:5::" in refusal(opt_in)
    assert server.driver_of(server.cards[1]) == "e1000e"
    assert "CAP_SYS_RAWIO" in server.journal()

    drop_in = "/etc/systemd/system/mldsnoopd.service.d"
    server.run(
        f"mkdir {drop_in}; cat > {drop_in}/override.conf; systemctl daemon-reload",
        b"[Service]\nCapabilityBoundingSet=CAP_SYS_ADMIN CAP_SYS_RAWIO\n",
    )
    assert "has a route" in refusal(opt_in)
    # The card is taken once it is free, with no restart.
    server.run("ip -6 route flush table 7")
    wait_until_pruning(server)
    assert_snoops(server, *server.cards)
