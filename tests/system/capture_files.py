"""Writes the same frames in each capture format."""
import struct

START = 1_800_000_000
ETHERNET = 1

# Link type -> what an Ethernet frame becomes.
LINK_TYPES = {
    "linux-cooked": (113, lambda frame: struct.pack("!HHH", 2, 1, 6) + frame[6:12] + bytes(2) + frame[12:]),
    "linux-cooked-2": (
        276,
        lambda frame: frame[12:14] + struct.pack("!2xIHBB", 3, 1, 2, 6) + frame[6:12] + bytes(2) + frame[14:],
    ),
    "raw-ip": (101, lambda frame: frame[14:]),
    "ipv6": (229, lambda frame: frame[14:]),
    "loopback": (0, lambda frame: struct.pack("<I", 30) + frame[14:]),
    "openbsd-loopback": (108, lambda frame: struct.pack("!I", 24) + frame[14:]),
}


def pcap(timed_frames, order="<", nano=False, link_type=ETHERNET, snap=65535):
    file = struct.pack(order + "IHH8xII", 0xA1B23C4D if nano else 0xA1B2C3D4, 2, 4, snap, link_type)
    for seconds, frame in timed_frames:
        fraction = round(seconds % 1 * (1e9 if nano else 1e6))
        file += (
            struct.pack(order + "4I", START + int(seconds // 1), fraction, len(frame[:snap]), len(frame)) + frame[:snap]
        )
    return file


def padded(data):
    return data + bytes(-len(data) % 4)


def block(kind, body, order="<"):
    size = struct.pack(order + "I", len(padded(body)) + 12)
    return struct.pack(order + "I", kind) + size + padded(body) + size


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(name=b"", link_type=ETHERNET, resolution=6, offset=0, order="<"):
    options = [(2, name), (9, bytes([resolution])), (14, struct.pack(order + "q", offset)), (0, b"")]
    return block(
        1,
        struct.pack(order + "H2xI", link_type, 0)
        + b"".join(struct.pack(order + "HH", code, len(value)) + padded(value) for code, value in options),
        order,
    )


def packets(timed_frames, number=0, per_second=10**6, offset=0, order="<"):
    blocks = b""
    for seconds, frame in timed_frames:
        ticks = (START - offset) * per_second + round(seconds * per_second)
        blocks += block(
            6, struct.pack(order + "5I", number, ticks >> 32, ticks & 0xFFFFFFFF, len(frame), len(frame)) + frame, order
        )
    return blocks
