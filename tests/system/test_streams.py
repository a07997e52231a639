"""The health of video that ffmpeg sends through the live appliance, held to tshark's figures."""
import json
import re
import socket
import subprocess
import time

import capture_files
import pytest

from lab import frames
from lab.appliance import FAST_TIMERS, Appliance, end_process
from lab.network import UDP_PORT, Host, wait_for

RELAY_PORT = 6000


def relay_with_losses(sender, muxer, group, dropped):
    """ffmpeg sends to the sender's own loopback, and all but some datagrams go on to the group."""
    inlet = sender.socket(socket.AF_INET, socket.SOCK_DGRAM)
    inlet.bind(("127.0.0.1", RELAY_PORT))
    inlet.settimeout(0.2)
    url = f"{'rtp' if 'rtp' in muxer else 'udp'}://127.0.0.1:{RELAY_PORT}?pkt_size={1328 if 'rtp' in muxer else 1316}"
    video = "-re -f lavfi -i testsrc2=size=320x240:rate=25 -f lavfi -i sine -t 2 -c:v mpeg2video -b:v 1M -c:a mp2"
    with sender.entered():
        ffmpeg = subprocess.Popen(["ffmpeg", "-nostdin", "-v", "error", *video.split(), "-f", muxer, url])
    sender.cleanup.callback(end_process, ffmpeg)
    count, deadline = 0, time.monotonic() + 60
    while time.monotonic() < deadline:
        try:
            payload = inlet.recv(2000)
        except TimeoutError:
            if ffmpeg.poll() is None:
                continue
            break
        if count not in dropped:
            sender.wire.send(frames.data(group, sender.address_for(group), payload))
        count += 1
    assert ffmpeg.poll() == 0 and count > max(dropped) + 20
    return count - len(dropped)


def tshark(capture, protocol, *options):
    command = ["tshark", "-r", capture, "-d", f"udp.port=={UDP_PORT},{protocol}", *options]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


@pytest.mark.parametrize("muxer, group", [("rtp_mpegts", "ff15::1"), ("mpegts", "239.1.1.1")])
def test_planted_loss_is_counted_as_tshark_counts_it(switch, tmp_path, muxer, group):
    sender, tv = Host(switch, "sender", "2001:db8::1", "192.0.2.1"), Host(switch, "tv", "2001:db8::2", "192.0.2.2")
    settings = {**FAST_TIMERS, "streams": "health", "igmp": "on"}
    appliance = Appliance(switch.cleanup, {"sender": "sender", "tv": "tv"}, settings, space=switch)
    tv.join(group)
    appliance.wait_for_listeners(group, "tv")
    dropped = {20, 50, 51, 52, 90}
    sent = relay_with_losses(sender, muxer, group, dropped)
    received = []

    def is_video(frame):
        return (seen := frames.read(frame)) and seen.destination == group and seen.protocol == frames.UDP

    wait_for(lambda: received.extend(filter(is_video, tv.wire.take())) or len(received) == sent, "the video")
    (stream,) = appliance.ask(f"show streams group {group}")["streams"]
    assert (stream["packets"], stream["bytes"], stream["egress"]) == (sent, sum(map(len, received)), ["tv"])
    capture = frames.write_pcap(tmp_path / "video.pcap", ((0, frame) for frame in received))
    drops = tshark(capture, "rtp" if "rtp" in muxer else "mp2t", "-Tfields", "-e", "mp2t.analysis.drops")
    assert stream["continuity_errors"] == len(re.findall(r"\d+", drops)) >= 3
    if "rtp" in muxer:
        lost = re.search(r"(\d+) \([\d.]+%\)", tshark(capture, "rtp", "-q", "-z", "rtp,streams"))[1]
        assert (stream["format"], stream["lost"], int(lost)) == ("rtp+ts", len(dropped), len(dropped))
    else:
        assert (stream["format"], stream["lost"]) == ("ts", None)
    assert "stream_loss" in [finding["kind"] for finding in appliance.ask("diagnose")["findings"]]
    assert appliance.stop() == 0


def test_jitter_is_tsharks_to_the_microsecond(replay, tmp_path):
    timed = [
        (number / 100 + number % 2 * 0.00025, frames.data("ff15::1", payload=frames.rtp(number, number * 900)))
        for number in range(300)
    ]
    (shown,) = replay({"p0": timed}, "end:show streams", options=["--set=streams=health"])
    highest = re.findall(r"\d+\.\d{3}\b", tshark(tmp_path / "p0.in", "rtp", "-q", "-z", "rtp,streams"))[-1]
    assert shown["streams"][0]["jitter_ms"] == pytest.approx(float(highest), abs=0.0015) and float(highest) == 0.25


@pytest.mark.parametrize("snap, expected", [(62, None), (74, "rtp")])
def test_a_cut_frame_is_counted_whole_and_not_judged_past_the_cut(run, tmp_path, snap, expected):
    cells = [frames.rtp(number, 0, (b"\x47\x01\0" + bytes([16 + number])).ljust(188)) for number in range(10)]
    timed = [(number, frames.data("ff15::1", payload=payload)) for number, payload in enumerate(cells)]
    (tmp_path / "cut.pcap").write_bytes(capture_files.pcap(timed, snap=snap))
    (stream,) = json.loads(run("mldreplay", "--json", "cut.pcap").stdout)["streams"]
    assert (stream["bytes"], stream["format"], stream["continuity_errors"]) == (2620, expected, None)
