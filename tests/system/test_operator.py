"""Nothing is lost or done by accident, and the console takes what people type."""
import getpass
import json

import pytest

from lab import frames
from lab.appliance import Appliance

FILE = """\
# Rack 4
robustness = 3   # the radio link loses frames
query-interval = 1m

[port.a]
device = net_null0,no-rx=1  ; to the core

# The set-top boxes
[port.b]
device = net_null1,no-rx=1
flood-unregistered = enabled
"""
JOINED = {"p0": [(0, frames.query())], "p1": [(1, frames.join("ff15::1"))]}


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "rack.conf").write_text(FILE)
    return path


@pytest.fixture
def rack(cleanup, file):
    return Appliance(cleanup, {}, after=["--config", str(file)])


@pytest.fixture
def text(run, tmp_path):
    def answer(command, status=0):
        ports = [f"--port={name}={frames.write_pcap(tmp_path / name, timed)}" for name, timed in JOINED.items()]
        done = run("mldreplay", *ports, f"--at=2:{command}", status=status)
        return done.stdout + done.stderr

    return answer


@pytest.mark.parametrize("words", ["t", "termin", "sto", "port det a"])
def test_what_stops_traffic_needs_its_full_word(rack, words):
    refused = rack.mldctl(words)
    assert refused.returncode == 2 and "in full" in refused.stderr
    assert [port["state"] for port in rack.ask("show ports")["ports"]] == ["forwarding"] * 2


def test_save_changes_only_what_differs_and_keeps_the_previous_file(rack, file):
    rack.ask("set robustness 4")
    rack.ask("unset port.b.flood-unregistered")
    assert {row["key"]: (row["running"], row["saved"]) for row in rack.ask("show unsaved")["unsaved"]} == {
        "robustness": ("4", "3"),
        "port.b.flood-unregistered": (None, "on"),
    }
    rack.ask("save")
    assert file.read_text() == FILE.replace("= 3", "= 4").replace("flood-unregistered = enabled\n", "")
    assert file.with_suffix(".conf.bak").read_text() == FILE
    assert rack.ask("show unsaved") == {"unsaved": []}


@pytest.mark.parametrize("way_out, robustness", [("save force", 4), ("reload", 5)])
def test_save_refuses_a_file_that_was_edited_meanwhile(rack, file, way_out, robustness):
    file.write_text(edited := FILE.replace("= 3", "= 5"))
    rack.ask("set robustness 4")
    assert "has been edited" in rack.mldctl("save").stderr and file.read_text() == edited
    rack.ask(way_out)
    rack.ask("save")
    assert file.read_text() == FILE.replace("= 3", f"= {robustness}")


def test_it_is_said_when_the_command_line_will_override(cleanup, file):
    rack = Appliance(cleanup, {}, {"robustness": 5}, after=["--config", str(file)])
    for command in ("set robustness 4", "save"):
        assert "command line" in rack.mldctl(command).stdout


@pytest.mark.parametrize("ending, robustness, state", [("help", "2", "forwarding"), ("confirm", "5", "stopped")])
def test_a_change_rolls_back_unless_confirmed(replay, ending, robustness, state):
    commands = ["0:set robustness 2", "1:rollback in 1m", "2:set robustness 5", "3:stop", f"60:{ending}"]
    *_, config, ports = replay(JOINED, *commands, "62:show running-config", "62:show ports")
    assert (config["settings"]["robustness"], ports["ports"][0]["state"]) == (robustness, state)


def test_changes_are_events_with_their_user_and_a_stop_shows(rack):
    commands = ["set robustness 4", "save", "reload", "clear groups", "stop"]
    for command in [*commands, "show groups"]:
        rack.ask(command)
    deeds = [(row["user"], row["command"]) for row in rack.ask("show events")["events"] if row["event"] == "command"]
    assert deeds == [(getpass.getuser(), command) for command in commands]
    assert f"{getpass.getuser()} ran: stop" in rack.log()
    assert {port["state"] for port in rack.ask("show ports")["ports"]} == {"stopped"}
    assert "stopped" in [row["kind"] for row in rack.ask("diagnose")["findings"]]


def test_one_port_cannot_erase_the_events_of_another(replay):
    joins = [
        (2 + batch / 10, frames.report([(frames.TO_EX, f"ff15::{batch + 1:x}:{n:x}", []) for n in range(60)]))
        for batch in range(800)
    ]
    (answer,) = replay({**JOINED, "p2": joins}, "90:show events port p1", options=["--set=max-groups=65536"])
    assert "ff15::1" in [row["group"] for row in answer["events"]]


@pytest.mark.parametrize(
    "key, typed, meant",
    [
        ("port.p0.tagged", "10 20 30", "10,20,30"),
        ("port.p0.tagged", "10 - 12, 20", "10-12,20"),
        ("querier", "enabled", "on"),
        ("querier", "Disabled", "off"),
        ("query-interval", "1h", "3600s"),
        ("query-interval", "1m30s", "90s"),
        ("querier-address", "fe80::1/64", "fe80::1"),
    ],
)
def test_values_as_people_type_them(replay, key, typed, meant):
    commands = [f"0:{each}" for value in (typed, meant) for each in (f"set {key} {value}", "show running-config")]
    answers = replay(JOINED, *commands)
    assert answers[1] == answers[3] and key in answers[1]["settings"]


def test_a_mac_address_as_cisco_writes_it(replay):
    (answer,) = replay(JOINED, "0:show running-config", options=["--set=bridge-mac=0200.00aa.bbcc"])
    assert answer["settings"]["bridge-mac"] == "02:00:00:aa:bb:cc"


def test_sections_as_people_type_them_and_names_stay_harmless(run, file, tmp_path):
    file.write_text("[vlan.11]\nrobustness = 5\n[vlan.10-12]\nrobustness = 3\n[port.Gi0/1]\ndevice = XDP:eth0\n")
    run("mldsnoopd", "--check", "--config", file)
    capture = frames.write_pcap(tmp_path / "in", JOINED["p0"])
    options = ["--json", "--config", file, f"--port=Gi0/1={capture}", "--write=out", "--at=1:show running-config"]
    settings = json.loads(run("mldreplay", *options).stdout)["settings"]
    assert [settings[f"vlan.{vlan}.robustness"] for vlan in (10, 11, 12)] == ["3", "5", "3"]
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["Gi0%2F1.pcap"]


@pytest.mark.parametrize(
    "lines, status, said",
    [
        ("[port.a]\ndevice = eth0\ntagged = 10;20;30", 0, "rack.conf:3: tagged is"),
        ("[port.a]\ndevice = eth0\ntagged = 10 ; 20", 0, "rack.conf:3: tagged is"),
        ("last-listener-query-interval = 1000\n[port.a]\ndevice = eth0", 0, "rack.conf:1: "),
        ("[port.all]\ndevice = eth0", 0, "rack.conf:1: "),
        ("robustness = 2", 2, "no port"),
        ("[port.a]\ndevice = eth0\n[port.b]\ndevice = eth0", 2, "rack.conf:4: "),
    ],
)
def test_check_speaks_up_with_the_line(run, file, lines, status, said):
    file.write_text(lines)
    assert said in run("mldsnoopd", "--check", "--config", file, status=status).stderr


def test_ordinary_comments_get_no_warning(run, file):
    assert run("mldsnoopd", "--check", "--config", file).stderr == ""


@pytest.mark.parametrize(
    "typed, offered",
    [
        ("show interfaces", '"show ports"'),
        ("sh ipv6 mld snooping mrouter", '"show routers"'),
        ("shutdown", "enabled off"),
        ("write memory", '"save"'),
        ("commit confirmed 5", "rollback in"),
        ("show gruops", '"groups"'),
    ],
)
def test_suggestions_are_close_or_known(text, typed, offered):
    assert offered in text(typed, status=2)


def test_a_word_that_is_close_to_nothing_gets_the_list(text):
    answer = text("show bananas", status=2)
    assert "did you mean" not in answer and "groups" in answer and "vlans" in answer


def test_filters(text):
    assert [line[:2] for line in text("show ports | include P1").splitlines()] == ["p1"]
    assert [line[:2] for line in text("show ports | exclude p0|p1").splitlines()] == ["PO"]
    assert text("show ports | count") == "3 lines\n"


def test_words_for_people(text, replay):
    assert "any source" in text("show groups") and "exclude" not in text("show groups")
    assert text("show routers").count("fe80::1") == 1
    assert "Default:  off" in text("help fast-leave")
    _, config = replay(JOINED, "0:set port p0 fast tr", "0:show running-config")
    assert config["settings"] == {"port.p0.fast-leave": "tracked"}


@pytest.mark.release_build
@pytest.mark.parametrize("program", ["mldsnoopd", "mldctl", "mldreplay", "mldbench"])
def test_help_fits_80_columns(run, program):
    assert max(map(len, run(program, "--help").stdout.splitlines())) <= 80
