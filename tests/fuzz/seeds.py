"""Writes the fuzzers' first inputs into the folder given."""
import gzip
import re
import struct
import subprocess
import sys
from pathlib import Path

import capture_files as files
from lab import frames
from lab.appliance import PROGRAMS, ROOT

SOURCES = ["2001:db8::1", "2001:db8::2"]
FRAMES = [
    frames.query(),
    frames.query(group="ff15::1", delay_ms=1000),
    frames.v1_report("ff15::1"),
    frames.data("ff15::1"),
    *(
        frames.report([(kind, "ff15::1", SOURCES[: kind % 3]), (5, "ff3e::1", SOURCES)], f"fe80::{kind % 2 + 1}")
        for kind in range(1, 7)
    ),
    frames.leave("ff15::1"),
    frames.tagged(frames.join("ff15::1"), 10),
    frames.ipv6("fe80::1", "ff02::2", 58, struct.pack("!B7x", frames.DONE) + frames.packed("ff15::1")),
    frames.ipv6("fe80::1", "ff02::d", 103, bytes.fromhex("20000000000100020069"), router_alert=False),
    *(
        frames.ipv6("fe80::1", to, 58, bytes([kind, 20, 0, 0]))
        for kind, to in ((151, "ff02::6a"), (152, "ff02::2"), (153, "ff02::6a"))
    ),
    frames.ipv6(
        "fe80::1", "ff02::1:ff00:100", 58, struct.pack("!B7x", 135) + frames.packed("fe80::100"), hop_limit=255
    ),
    *(frames.report([(kind, "239.1.1.1", ["10.9.0.1"][: kind % 2])], "192.0.2.11") for kind in range(1, 7)),
    *(frames.older_igmp(kind, group) for kind in (0x11, 0x12, 0x16, 0x17) for group in ("239.1.1.1", "232.1.1.1")),
    frames.older_igmp(frames.IGMP_QUERY, "0.0.0.0", "192.0.2.1", code=100),
    frames.ipv4("192.0.2.1", "224.0.0.1", 2, bytes.fromhex("1164000000000000027d00010a090001")),
    frames.ipv4("192.0.2.1", "224.0.0.4", 2, bytes.fromhex("13010000000eff03")),
    frames.ipv4("192.0.2.1", "224.0.0.106", 2, bytes.fromhex("30140000007d0002")),
    frames.ipv4("192.0.2.1", "224.0.0.13", 103, bytes.fromhex("20000000000100020069")),
    frames.data("239.1.1.1", "10.9.0.1"),
    bytes.fromhex("0180c2000000020000000001000742420300000080"),
]
TIMED = list(enumerate(FRAMES))
EXAMPLES = {
    "VLAN": "10",
    "PORTS": "all",
    "PORT": "p1",
    "GROUP": "ff15::1",
    "ADDRESS": SOURCES[0],
    "SOURCES": ",".join(SOURCES),
    "COUNT": "3",
    "NUMBER": "1",
    "KEY": "robustness",
    "VALUE": "3",
    "WORDS": "show",
}


def ask(command):
    return subprocess.run(
        [PROGRAMS / "mldreplay", "--port=p0", f"--at=0:{command}"], check=True, capture_output=True, text=True
    ).stdout.splitlines()


def seeds():
    defaults = [line.split()[1:3] for line in ask("show settings")[1:]]
    commands = [
        re.sub("[A-Z]+", lambda word: EXAMPLES.get(word[0], "x"), re.sub(r"[\[\].]", "", line))
        for line in ask("help")[::2]
    ]
    pcapng = (
        files.section()
        + files.interface(b"eth0", resolution=9, offset=5)
        + files.packets(TIMED[:6])
        + files.block(3, b"\x08\0\0\0" + bytes(8))
    )
    return {
        "frames": [
            bytes([flags])
            + b"".join(
                bytes([(number + flags) % 4 + 8 * (number % 32), len(frame)]) + frame
                for number, frame in TIMED[first : first + 8]
            )
            for flags in range(0, 32, 3)
            for first in range(0, len(TIMED), 4)
        ],
        "capture": [
            files.pcap(TIMED),
            files.pcap(TIMED[:4], ">", nano=True, snap=70),
            pcapng,
            gzip.compress(pcapng, mtime=0),
            *(files.pcap([(0, convert(FRAMES[4]))], link_type=number) for number, convert in files.LINK_TYPES.values()),
        ],
        "config": [
            re.sub(r"(?m)^#(?=\S)", "", (ROOT / "conf/mldsnoopd.conf").read_text()).encode(),
            "metrics = '[::1]:9'".encode("utf-16"),
            *(f"{key} = {value}\n".encode() for key, value in defaults),
        ],
        "console": [
            *(f"{command}\n{command}".encode() for command in commands),
            *(f"set {key} {value}\nshow groups".encode() for key, value in defaults),
            b"set port p1 static-groups 2001:db8::1@ff15::1\nset port.p2.pvid=none\nexplain ff15::1 ?",
        ],
    }


for target, inputs in seeds().items():
    folder = Path(sys.argv[1], target)
    folder.mkdir(parents=True, exist_ok=True)
    for index, content in enumerate(inputs):
        (folder / f"seed-{index}").write_bytes(content)
