"""Lines of a limited speed, and paced video and audio to send over them."""
import contextlib
import struct
import threading
import time

from lab import frames
from lab.network import Host, Wire, cable, switch_namespace, wait_for

EF = 46
TOPOLOGY_CHANGE = bytes.fromhex("0180c2000000 02000000bb01 0007 424203 00000080").ljust(60, b"\0")


class Line:
    """A pair of modems between two interfaces. It drops what exceeds its speed, and the sender is not told."""

    def __init__(self, one, one_end, other, other_end, megabits):
        self.space = switch_namespace(one.cleanup, "line")
        self.space.ip("link add br0 up type bridge mcast_snooping 0")
        for space, end, own_end in ((one, one_end, "near"), (other, other_end, "far")):
            cable(space, end, self.space, own_end)
            self.space.ip(f"link set {own_end} master br0")
            self.space.run(*f"tc qdisc add dev {own_end} root tbf rate {megabits}mbit burst 8000 limit 16000".split())

    def groups_carried(self, seconds):
        """The groups whose data enters the line, from either end, in that time."""
        wires = [Wire(self.space, end) for end in ("near", "far")]
        time.sleep(seconds)
        seen = [each for wire in wires for each in wire.take_ip()]
        for wire in wires:
            wire.raw.close()
        return {each.destination for each in seen if each.protocol == frames.UDP}


class Room(Host):
    """A host at the far end of a 5 Mbit/s line."""

    def lay_cable(self):
        self.line = Line(self.switch, self.label, self, "eth0", 5)


def with_dscp(frame, dscp):
    if frame[12:14] == b"\x86\xdd":
        return frame[:14] + struct.pack("!H", 0x6000 | dscp << 6) + frame[16:]
    header = frame[14:15] + bytes([dscp << 2]) + frame[16:24] + bytes(2) + frame[26:34]
    return frame[:14] + header[:10] + struct.pack("!H", frames.internet_checksum(header)) + frame[26:]


class Channel:
    """MPEG-TS in RTP at a steady rate. A missing RTP number is a continuity error to a decoder."""

    def __init__(self, host, group, megabits, cells=7, dscp=0):
        self.host, self.group, self.cells, self.dscp = host, group, cells, dscp
        self.mac = bytes.fromhex(host.ip("-brief link show eth0").split()[2].replace(":", ""))
        self.gap = 8 * len(self.frame(0)) / (megabits * 1e6)
        self.sent_at = []

    def frame(self, number):
        counters = range(number * self.cells, (number + 1) * self.cells)
        cells = b"".join(bytes([0x47, 1, 0, 0x10 | counter % 16]).ljust(188, b"\0") for counter in counters)
        payload = frames.rtp(number, number * 900, cells)
        return with_dscp(frames.data(self.group, self.host.address_for(self.group), payload, self.mac), self.dscp)

    def send_next(self):
        self.host.wire.send(self.frame(len(self.sent_at)))
        self.sent_at.append(time.monotonic())


@contextlib.contextmanager
def playing(*channels):
    """Sends for a minute at most. Time that a busy machine takes away is not made up, as that would be a burst."""
    stop, end = threading.Event(), time.monotonic() + 60

    def send():
        due = dict.fromkeys(channels, time.monotonic())
        while not stop.is_set() and (now := time.monotonic()) < end:
            channel = min(due, key=due.get)
            if due[channel] > now:
                time.sleep(due[channel] - now)
            channel.send_next()
            due[channel] = max(due[channel], now - 0.01) + channel.gap

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(20)


class Viewer:
    def __init__(self, host, channel):
        self.channel, self.receiver, self.numbers = channel, host.join(channel.group), set()

    def _has_caught_up(self, number):
        self.numbers.update(int.from_bytes(payload[2:4], "big") for _, payload in self.receiver.take())
        return max(self.numbers, default=-1) >= number

    def missed_since(self, moment):
        """When each packet was sent that has not come, of those sent between that moment and now."""
        sent_at = list(self.channel.sent_at)
        assert sent_at[-1] > moment
        wait_for(lambda: self._has_caught_up(len(sent_at) + 10), f"{self.channel.group} to play")
        return [sent for number, sent in enumerate(sent_at) if sent >= moment and number not in self.numbers]
