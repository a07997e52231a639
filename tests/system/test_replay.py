"""mldreplay's clock, output and summary, and captures as people have them."""
import gzip
import json
import os
import pty
import subprocess

import pytest

import capture_files as files
from lab import frames
from lab.appliance import PROGRAMS
from lab.frames import data, join, leave, query

GROUP = "ff15::1"
TIMED = [(0, query()), (1.5, join(GROUP)), (2.25, data(GROUP, payload=bytes(400))), (3, frames.v1_report("ff15::2"))]
WINDOWS_NAME = b"\\Device\\NPF_{1}"

FORMS = {
    "pcap": files.pcap(TIMED),
    "big-endian": files.pcap(TIMED, ">"),
    "nanoseconds": files.pcap(TIMED, nano=True),
    "big-endian nanoseconds": files.pcap(TIMED, ">", nano=True),
    "gzip": gzip.compress(files.pcap(TIMED)),
    "pcapng": files.section() + files.interface(WINDOWS_NAME) + files.block(0xBAD, b"custom") + files.packets(TIMED),
    "sections": (
        files.section()
        + files.interface(resolution=9)
        + files.packets(TIMED[:2], per_second=10**9)
        + files.section(">")
        + files.interface(resolution=0x80 | 10, offset=1000, order=">")
        + files.packets(TIMED[2:], per_second=1024, offset=1000, order=">")
    ),
    **{
        name: files.pcap([(seconds, convert(frame)) for seconds, frame in TIMED], link_type=number)
        for name, (number, convert) in files.LINK_TYPES.items()
    },
}


@pytest.fixture
def read(run, tmp_path):
    def read_capture(content, *options, status=0):
        (tmp_path / "in.txt").write_bytes(content)
        return run("mldreplay", "in.txt", *options, status=status)

    return read_capture


def state_after(read, content):
    done = read(content, "--json", "--at=end:show groups", "--at=end:show counters")
    groups, counters = map(json.loads, done.stdout.splitlines())
    return [(row["port"], row["group"], row["expires"]) for row in groups["groups"]], counters["counters"], done.stderr


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_result(read, form):
    groups, counters, warnings = state_after(read, FORMS[form])
    assert groups == [("in", GROUP, 268.5), ("in", "ff15::2", 270)]
    assert (counters["rx_packets"], counters["mld_valid"], warnings) == (4, 3, "")


def test_standard_input(run):
    assert "joined ff15::1" in run("mldreplay", "-", input=FORMS["gzip"]).stdout


def test_each_interface_is_a_port_and_unknown_link_types_are_skipped_with_a_note(read):
    content = (
        files.section()
        + files.interface(b"eth0")
        + files.interface(b"usb", link_type=189)
        + files.interface(b"eth0")
        + files.packets([(0, join(GROUP))])
        + files.packets([(1, b"noise")], 1)
        + files.packets([(2, join(GROUP))], 2)
    )
    groups, _, warnings = state_after(read, content)
    assert [port for port, *_ in groups] == ["eth0", "eth0-2"]
    assert "skipped 1 frames of link type 189" in warnings


@pytest.mark.parametrize("snap, valid", [(96, 3), (88, 1), (62, 0), (20, 0)])
def test_a_short_snap_length_is_not_taken_for_bad_checksums(read, snap, valid):
    _, counters, warnings = state_after(read, files.pcap(TIMED, snap=snap))
    assert (counters["mld_valid"], counters["mld_invalid"], counters["drop_malformed_ipv6"]) == (valid, 0, 0)
    assert f"snap length of {snap}" in warnings


@pytest.mark.parametrize("form", ["pcap", "pcapng", "gzip"])
def test_a_file_cut_off_gives_what_can_be_read(read, form):
    groups, counters, warnings = state_after(read, FORMS[form][:-20])
    assert groups[0][1] == GROUP and counters["mld_invalid"] == 0 and "cut off" in warnings


@pytest.mark.parametrize(
    "content, cause",
    [
        (b"", "empty"),
        (b"No. Time Source\n" * 9, "not a pcap or pcapng"),
        (FORMS["pcap"][:10], "header is cut off"),
        (files.pcap(TIMED, link_type=127), "link type 127"),
    ],
)
def test_what_is_no_usable_capture_is_refused(read, content, cause):
    assert cause in read(content, status=1).stderr


def test_time_may_jump_by_decades_or_run_backwards(read):
    groups, counters, warnings = state_after(
        read, files.pcap([(-1_500_000_000, join(GROUP)), (10, join("ff15::2")), (5, join("ff15::3"))])
    )
    assert groups == [("in", "ff15::2", 270), ("in", "ff15::3", 270)]
    assert counters["queries_sent"] < 10 and "backwards" in warnings


def test_timers_then_frames_then_commands_in_the_order_given(replay):
    answers = replay(
        {"p0": [(1, join(GROUP)), (271, join("ff15::2"))]},
        "end:show version",
        "271:show groups",
        "270.999:show groups",
        options=["--until=400"],
    )
    assert [[row["group"] for row in answer["groups"]] for answer in answers[:2]] == [[GROUP], ["ff15::2"]]
    assert answers[2]["up_time"] == 400


def test_write_is_stamped_with_virtual_time_and_repeats_exactly(replay, tmp_path):
    stream = frames.tagged(data(GROUP), 7)
    ports = {"p0": [(20.000123, stream)], "p1": [(1, frames.tagged(join(GROUP), 7))], "p2": [(2, query())]}
    for folder in ("first", "second"):
        replay(ports, options=[f"--write={folder}/deep", "--port=silent"])
    for name in (*ports, "silent"):
        assert (tmp_path / f"first/deep/{name}.pcap").read_bytes() == (
            tmp_path / f"second/deep/{name}.pcap"
        ).read_bytes()
    assert frames.read_pcap(tmp_path / "first/deep/p1.pcap")[-1] == (pytest.approx(20.000123, abs=1e-7), stream)
    assert stream not in dict(frames.read_pcap(tmp_path / "first/deep/silent.pcap")).values()


def test_output_never_replaces_an_input(run, tmp_path):
    (tmp_path / "p0.pcap").write_bytes(FORMS["pcap"])
    for option in ("--write=.", "--report=p0.pcap"):
        assert "being read" in run("mldreplay", "--port=p0=p0.pcap", option, status=2).stderr
    assert (tmp_path / "p0.pcap").read_bytes() == FORMS["pcap"]


def test_the_summary_judges_the_captured_network_and_not_our_querier(read):
    printed = read(
        files.pcap(
            [
                (0, join(GROUP)),
                (0.5, join(GROUP)),
                (3, join(GROUP)[:-1] + b"\x55"),
                (200, leave(GROUP)),
                (200.5, leave(GROUP)),
            ]
        )
    ).stdout
    assert [line.split(None, 3)[::3] for line in printed.splitlines()[1:4]] == [
        ["0.000", "fe80::a1 joined ff15::1 for any source"],
        ["3.000", "fe80::a1 sent an invalid message: MLD with a wrong checksum"],
        ["200.000", "fe80::a1 left ff15::1"],
    ]
    assert "No querier was heard" in printed and "does not answer" not in printed
    summary = json.loads(read(FORMS["pcap"], "--json").stdout)
    assert [row["address"] for row in summary["queriers"]] == ["fe80::1"] and summary["findings"] == []


@pytest.mark.parametrize("senders, ports", [(3, 3), (100, 63)])
def test_split_by_mac(read, senders, ports):
    content = files.pcap([(0, join(GROUP, mac=bytes([2, 0, 0, 0, 0, number]))) for number in range(senders)])
    rows = json.loads(read(content, "--split-by-mac", "--json", "--at=end:show ports").stdout)["ports"]
    assert (len(rows), rows[1]["name"], sum(row["rx_packets"] for row in rows)) == (ports, "02-00-00-00-00-01", senders)


def test_the_report_is_self_contained_and_names_stay_text(run, tmp_path):
    name = "<img src=x>\x1b[2J.pcapng"
    (tmp_path / name).write_bytes(
        files.section() + files.interface(b"<script>\x1b[2J\xff../") + files.packets(TIMED) + b"cut"
    )
    done = run("mldreplay", name, "--report=page.html")
    page = (tmp_path / "page.html").read_text()
    assert page.count("<div class=member") == 2 and page.count("<div class=query") == 1
    assert not any(part in page for part in ("<script", "<img", "http:", "https:", "href"))
    assert "\x1b" not in page + done.stdout + done.stderr


def long_capture(path, megabytes):
    chunk = files.pcap([(0, join(f"ff15::{number + 1:x}")) for number in range(100)] * 100)
    with gzip.open(path, "wb", compresslevel=1) as file:
        file.write(chunk + chunk[24:] * (megabytes - 1))
    return path


@pytest.mark.release_build
def test_memory_does_not_grow_with_the_file_and_a_terminal_shows_progress(cleanup, tmp_path):
    screen, terminal = pty.openpty()
    cleanup.callback(os.close, screen)
    cleanup.callback(os.close, terminal)

    def peak_kib(megabytes):
        command = [
            "/usr/bin/time",
            "-f",
            "%M",
            "-o",
            tmp_path / "peak",
            PROGRAMS / "mldreplay",
            long_capture(tmp_path / "long", megabytes),
        ]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=terminal, timeout=120)
        return int((tmp_path / "peak").read_text())

    assert peak_kib(150) < peak_kib(2) + 4096
    os.set_blocking(screen, False)
    assert b"replaying" in os.read(screen, 65536)
