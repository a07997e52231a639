"""The far end of one LACP link, played on a raw socket: it agrees with what it hears, and asks for the fast rate."""
from __future__ import annotations

import select
import struct
import threading
import time

from .network import Namespace, Wire

SLOW_PROTOCOLS = bytes.fromhex("0180c2000002")
ETHER_TYPE = b"\x88\x09"
ACTIVITY, SHORT_TIMEOUT, AGGREGATION, IN_SYNC, COLLECTING, DISTRIBUTING = (1 << bit for bit in range(6))
IN_USE = IN_SYNC | COLLECTING | DISTRIBUTING


class LacpPartner:
    def __init__(
        self, space: Namespace, interface: str, system: int = 1, key: int = 7, port: int = 1, aggregates: bool = True
    ) -> None:
        self.wire, self.mac = Wire(space, interface), bytes([2, 0, 0, 0, 0xAC, system])
        self._identity = struct.pack("!H6sHHH", 100, self.mac, key, 1, port)
        self._state = ACTIVITY | SHORT_TIMEOUT | IN_SYNC | (AGGREGATION if aggregates else 0)
        # The actor information of each LACPDU from the appliance, of which the last byte is its state.
        self.heard: list[bytes] = []
        self.marker_responses = 0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()
        space.cleanup.callback(self.stop)

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(10)

    def may_send_data(self) -> bool:
        return bool(self.heard and self.heard[-1][-1] & IN_USE == IN_USE)

    def lacpdu(self, receiver: bytes = SLOW_PROTOCOLS, in_use: bool = True) -> bytes:
        theirs = self.heard[-1] if self.heard else bytes(15)
        state = self._state | (IN_USE if in_use and theirs[-1] & IN_SYNC else 0)
        # The timeout is echoed wrongly, so that the appliance sends corrections as often as it may: twice a second.
        body = struct.pack("!4B14sB3x2B14sB3x2B66x", 1, 1, 1, 20, self._identity, state, 2, 20, theirs,
                           theirs[-1] ^ SHORT_TIMEOUT, 3, 16)
        return receiver + self.mac + ETHER_TYPE + body

    def marker(self) -> bytes:
        return SLOW_PROTOCOLS + self.mac + ETHER_TYPE + struct.pack("!4BH6sI94x", 2, 1, 1, 16, 1, self.mac, 1)

    def _run(self) -> None:
        due = 0.0
        while not self._stopping.is_set():
            try:
                select.select([self.wire.raw], [], [], 0.1)
                for frame in self.wire.take():
                    if frame[12:15] == ETHER_TYPE + b"\1":
                        self.heard.append(frame[18:33])
                    self.marker_responses += frame[12:17] == ETHER_TYPE + b"\2\1\2"
                if time.monotonic() >= due:
                    due = time.monotonic() + 0.15
                    self.wire.send(self.lacpdu())
            except OSError:
                # The link is down.
                self._stopping.wait(0.1)
