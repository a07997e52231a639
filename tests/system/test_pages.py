"""The replay's page and the status page, as a browser shows them."""
import json
import socket
import urllib.error
import urllib.request

import pytest
from browser import Browser

from lab import frames
from lab.appliance import FAST_TIMERS, Appliance
from lab.frames import data, join, leave, query
from lab.network import Host, wait_for

GROUP = "ff15::1"


@pytest.fixture
def browser(switch):
    return Browser(switch)


@pytest.fixture
def show(run, tmp_path, browser):
    def show_replay(timed, name="in.pcap"):
        frames.write_pcap(tmp_path / name, sorted(timed))
        printed = run("mldreplay", "--json", name, "--report=page.html").stdout
        browser.open((tmp_path / "page.html").as_uri())
        return json.loads(printed)

    return show_replay


def near(*edges):
    return pytest.approx(edges, abs=0.02)


def test_the_replay_page_draws_what_happened(show, browser):
    sent = [number for number in range(2000) if not 800 <= number < 1300 and number != 1700]
    video = [(number / 100, data(GROUP, payload=frames.rtp(number, number * 900))) for number in sent]
    summary = show([*video, (2, join(GROUP)), (16, leave(GROUP)), (4, join("ff3e::1"))], "<img src=x>.pcap")
    assert summary["streams"][0]["lost"] == 501
    assert browser.boxes(".stream .outage") == [near(0.4, 0.65)]
    assert browser.boxes(".stream .loss") == [near(0.65, 0.675), near(0.85, 0.875)]
    assert browser.boxes(".track .member") == [near(0.1, 0.8)]
    assert [len(browser.boxes(f".track .{style}")) for style in ("leave", "timeout", "ignored")] == [1, 0, 1]
    assert "<img src=x>.pcap" in browser.text() and "187 kbit/s, rtp, 501 packets lost" in browser.text()
    assert len(browser.requests) == 1

    summary = show([(0, join(GROUP)), (400, join(GROUP)), (500, query())])
    assert [each["event"] for each in summary["events"] if each["group"]] == ["join", "timeout", "join"]
    assert browser.boxes(".track .member") == [near(0, 0.54), near(0.8, 1)]
    assert [len(browser.boxes(f".track .{style}")) for style in ("leave", "timeout")] == [0, 1]

    show([(0, query()), (2e7, join(GROUP)), (2e7 + 10, leave(GROUP))])
    assert browser.boxes(".track .member") == [near(0.1, 0.99)] and "231 days" in browser.text()


def test_the_status_page_follows_a_stream_by_itself(switch, browser):
    sender, tv = Host(switch, "sender", "2001:db8::1"), Host(switch, "tv", "2001:db8::2")
    settings = {**FAST_TIMERS, "status-page": 8080, "stream-timeout": "2s"}
    appliance = Appliance(switch.cleanup, {"sender": "sender", "tv": "tv"}, settings, space=switch)
    tv.join(GROUP)
    browser.open("http://127.0.0.1:8080/")

    def shows_it_running():
        sender.send(GROUP, 10)
        rows = [line.split("\t") for line in browser.text().splitlines()]
        return any(row[1:4] == [GROUP, "2001:db8::1", "sender"] and "bit/s" in row[4] and "tv" in row for row in rows)

    wait_for(shows_it_running, "the stream to be shown", 30)
    wait_for(lambda: f"The stream from 2001:db8::1 to {GROUP} stopped" in browser.text(), "the finding", 30)
    assert {url for url in browser.requests if "favicon" not in url} == {"http://127.0.0.1:8080/"}
    assert appliance.stop() == 0


def test_the_status_page_is_read_only_and_outlasts_idle_clients(appliance, cleanup):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    appliance.ask(f"set status-page {port}")
    fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    for _ in range(300):
        cleanup.enter_context(socket.create_connection(("127.0.0.1", port))).send(b"GET / HT")
    assert "<td>hosts" in fetch(f"http://127.0.0.1:{port}/", timeout=10).read().decode()
    for path, body, status in (("", b"stop", "405"), ("metrics", None, "404")):
        with pytest.raises(urllib.error.HTTPError, match=status):
            fetch(f"http://127.0.0.1:{port}/{path}", body, timeout=10)
    appliance.ask(f"set metrics {port}")
    appliance.ask("unset status-page")
    assert b"mldsnoop_entries 1" in fetch(f"http://127.0.0.1:{port}/metrics", timeout=10).read()
    with pytest.raises(urllib.error.HTTPError, match="404"):
        fetch(f"http://127.0.0.1:{port}/", timeout=10)
