"""An emulated server whose PCI cards are cabled to Linux hosts. It shows what works, never how fast."""
from __future__ import annotations

import base64
import contextlib
import io
import json
import socket
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Mapping, Sequence

from .appliance import end_process, scratch_folder
from .network import Host, Namespace, switch_namespace, wait_for

MTU = 9000
MODELS = {
    "e1000": "e1000",
    "e1000e": "e1000e",
    "vmxnet3": "vmxnet3",
    "virtio": f"virtio-net-pci,disable-legacy=on,iommu_platform=on,mq=on,rss=on,vectors=8,host_mtu={MTU}",
}


class TapHost(Host):
    """A Linux host whose eth0 is the far end of one of the server's cards."""

    def lay_cable(self) -> None:
        self.switch.ip(f"link set dev {self.label} netns {self.name} name eth0")
        self.ip(f"link set dev eth0 mtu {self.mtu} up")


@dataclass(frozen=True)
class Card:
    name: str
    address: str
    host: TapHost


def _connect(space: Namespace, path: Path) -> io.BufferedRWPair:
    connection = space.socket(socket.AF_UNIX, socket.SOCK_STREAM)
    wait_for(lambda: connection.connect_ex(str(path)) == 0, "QEMU to start", 60)
    connection.settimeout(300)
    return space.cleanup.enter_context(connection.makefile("rwb"))


class Server:
    """Boots a throw-away copy of the image in `lab`, with a card of each model in `models`.

    Its cores take turns on one thread, and wait long for each other. With only one, a reboot hangs in insmod.
    """

    def __init__(
        self,
        cleanup: contextlib.ExitStack,
        lab: Path,
        models: Sequence[str],
        cores: int = 4,
        iommu: bool = True,
        more_options: Sequence[str] = (),
    ) -> None:
        self.space, self.folder = switch_namespace(cleanup, "server"), scratch_folder(cleanup)
        names = [f"{model}-{number}" for number, model in enumerate(models)]
        options = [
            f"-machine q35,kernel-irqchip=split -cpu max -smp {cores} -m 3072 -accel tcg,thread=single",
            f"-nodefaults -display none -serial file:{self.folder}/console -qmp unix:{self.folder}/qmp,server,nowait",
            f"-kernel {lab}/vmlinuz -initrd {lab}/initrd",
            "-device intel-iommu,intremap=on,caching-mode=on" if iommu else "",
            f"-drive file={lab}/disk,format=raw,if=virtio,snapshot=on",
            f"-chardev socket,id=agent,path={self.folder}/agent,server=on,wait=on",
            "-device virtio-serial -device virtserialport,chardev=agent,name=agent",
            *more_options,
        ]
        self._models = dict(zip(names, models))
        # A root port of its own gives each card an IOMMU group and a fixed address.
        for number, (name, model) in enumerate(zip(names, models)):
            options += [
                f"-netdev tap,id={name},ifname={name},script=no,downscript=no,vhost=off"
                + (",queues=2" if model == "virtio" else ""),
                f"-device pcie-root-port,id=slot{number},chassis={number + 1},addr={number + 8:x}",
                f"-device {self._card_device(name)}",
            ]
        kernel_options = "console=ttyS0 quiet mitigations=off intel_iommu=on iommu=pt"
        with self.space.entered(), (self.folder / "log").open("w") as log:
            self.process = subprocess.Popen(
                ["qemu-system-x86_64", *" ".join(options).split(), "-append", kernel_options],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        cleanup.callback(end_process, self.process)
        self._agent = _connect(self.space, self.folder / "agent")
        self._monitor = _connect(self.space, self.folder / "qmp")
        self._monitor.readline()
        self._tell_qemu("qmp_capabilities")
        self.cards = [
            Card(name, f"0000:{number + 1:02x}:00.0", TapHost(self.space, name, f"2001:db8::{number + 1}", mtu=MTU))
            for number, name in enumerate(names)
        ]
        self._wait_for_boot()

    def _card_device(self, name: str) -> str:
        number = list(self._models).index(name)
        place = f"id=card{number},bus=slot{number},netdev={name}"
        return f"{MODELS[self._models[name]]},{place},mac=52:54:00:00:00:{number:02x},romfile="

    def unplug(self, card: Card) -> None:
        """Asks the guest to give the card up, and waits until it has."""
        self._tell_qemu("device_del", id=f"card{self.cards.index(card)}")
        wait_for(lambda: self.attempt(f"test -e /sys/bus/pci/devices/{card.address}")[0], "the card to go", 90)

    def plug_in(self, card: Card) -> None:
        self._tell_qemu("human-monitor-command", **{"command-line": f"device_add {self._card_device(card.name)}"})

    def _wait_for_boot(self) -> None:
        while b"booted" not in (line := self._agent.readline()):
            if not line:
                raise RuntimeError(f"QEMU has ended: {(self.folder / 'log').read_text()}")
        self.attempt("systemctl is-system-running --wait")

    def _tell_qemu(self, command: str, /, **arguments: object) -> None:
        self._monitor.write(json.dumps({"execute": command, "arguments": arguments}).encode() + b"\n")
        self._monitor.flush()
        while "event" in (answer := json.loads(self._monitor.readline())):
            pass
        if "error" in answer:
            raise RuntimeError(f"{command}: {answer}")

    def set_link(self, card: Card, up: bool) -> None:
        self._tell_qemu("set_link", name=card.name, up=up)

    def attempt(self, command: str, given: bytes = b"") -> tuple[int, str]:
        """The exit status and the output of a shell command."""
        self._agent.write(json.dumps({"command": command, "input": base64.b64encode(given).decode()}).encode() + b"\n")
        self._agent.flush()
        answer = json.loads(self._agent.readline())
        return answer["status"], answer["output"]

    def run(self, command: str, given: bytes = b"") -> str:
        status, output = self.attempt(command, given)
        if status:
            raise RuntimeError(f"{command}: {output}{self.journal()}")
        return output

    def reboot(self) -> None:
        self.run("systemd-run --on-active=1 --timer-property=AccuracySec=1ms systemctl reboot")
        self._wait_for_boot()

    def install(self, package: Path) -> None:
        self.run("cat > /tmp/package.deb; dpkg --force-confold -i /tmp/package.deb", package.read_bytes())

    def configure(self, cards: Sequence[Card], settings: Mapping[str, object]) -> None:
        lines = [f"{key} = {value}" for key, value in settings.items()]
        lines += [f"[port.{card.name}]\ndevice = {card.address}" for card in cards]
        self.run("cat > /etc/mldsnoop/mldsnoopd.conf", "\n".join([*lines, ""]).encode())

    def journal(self) -> str:
        return self.attempt("journalctl -b -u mldsnoopd -o cat -n 40")[1]

    def unit(self, name: str) -> str:
        return self.run(f"systemctl show mldsnoopd -P {name}").strip()

    def driver_of(self, card: Card) -> str:
        return self.run(f"basename $(readlink /sys/bus/pci/devices/{card.address}/driver)").strip()

    def ask(self, command: str) -> Any:
        return json.loads(self.run(f"mldctl --json {command}"))
