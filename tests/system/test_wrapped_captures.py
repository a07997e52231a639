"""Captures that come compressed, through a mirror's tunnel, or incomplete."""
import gzip
import json
import struct
import subprocess

import pytest

import capture_files as files
from lab import frames

TIMED = [(0, frames.query()), (1, frames.join("ff15::1"))]
MACS = bytes.fromhex("020000000002 020000000001")


def in_ip(protocol, payload):
    header = struct.pack("!BxH4xBB2x4B4B", 0x45, 20 + len(payload), 64, protocol, 192, 0, 2, 1, 192, 0, 2, 2)
    return MACS + b"\x08\x00" + header + payload


def in_udp(port, payload):
    return in_ip(17, struct.pack("!4H", 40000, port, 8 + len(payload), 0) + payload)


MIRRORS = {
    "ERSPAN I": lambda frame: in_ip(47, bytes.fromhex("0000 88be") + frame),
    "ERSPAN II": lambda frame: in_ip(47, bytes.fromhex("1000 88be 00000001 10000001 00000000") + frame),
    "ERSPAN III": lambda frame: in_ip(47, bytes.fromhex("1000 22eb 00000001 20000001 00000000 00000000") + frame),
    "TZSP": lambda frame: in_udp(37008, bytes.fromhex("01 00 0001 00 0a01ff 01") + frame),
    "VXLAN": lambda frame: in_udp(4789, bytes.fromhex("08000000 00000100") + frame),
}
OTHERS = {
    "PPPoE": lambda frame: MACS + struct.pack("!HBBHHH", 0x8864, 0x11, 0, 1, len(frame) - 12, 0x57) + frame[14:],
    "second": lambda frame: frames.tagged(frames.tagged(frame, 10), 20),
    "MPLS": lambda frame: MACS + bytes.fromhex("8847 00010140") + frame[14:],
}


@pytest.fixture
def summary(run, tmp_path):
    def of_capture(content, *options, status=0):
        (tmp_path / "in").write_bytes(content)
        return json.loads(run("mldreplay", "--json", "in", *options, status=status).stdout)

    return of_capture


def wrapped(wrap):
    return files.pcap([(seconds, wrap(frame)) for seconds, frame in TIMED])


def unread(answer):
    return " ".join(row["text"] for row in answer["findings"] if row["kind"] == "unread")


@pytest.mark.parametrize("mirror", MIRRORS)
def test_a_mirror_is_unwrapped(summary, mirror):
    events = summary(files.pcap(TIMED))["events"]
    assert events and summary(wrapped(MIRRORS[mirror]))["events"] == events
    assert summary(wrapped(MIRRORS[mirror]), "--no-unwrap")["events"] == []


@pytest.mark.parametrize("wrapping", OTHERS)
def test_what_is_not_unwrapped_is_counted(summary, wrapping):
    told = unread(summary(wrapped(OTHERS[wrapping])))
    assert wrapping in told and "2 " in told


@pytest.mark.parametrize("tool", ["gzip", "zstd", "lz4"])
def test_compressed_files_in_one_piece_or_two(summary, tool):
    def pack(data):
        return subprocess.run([tool, "-c"], input=data, capture_output=True, check=True, timeout=60).stdout

    plain = files.pcap(TIMED)
    events = summary(plain)["events"]
    assert summary(pack(plain))["events"] == summary(pack(plain[:50]) + pack(plain[50:]))["events"] == events
    assert unread(summary(pack(plain[:-20]) + pack(plain[-20:])[:9]))


def test_a_cut_is_part_of_the_verdict(summary):
    whole = files.pcap(TIMED)
    assert not unread(summary(whole))
    assert "cut" in unread(summary(whole[:-5]))
    assert "cut" in summary(whole[:50], status=1)["error"]


def test_gigabytes_of_zeros_are_refused(summary):
    bomb = gzip.compress(files.pcap([])) + gzip.compress(bytes(1 << 24)) * 640
    assert "zeros" in summary(bomb, status=1)["error"]
