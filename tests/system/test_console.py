"""Commands and their JSON, on mldreplay's virtual clock."""
import subprocess

import pytest

from lab import frames
from lab.frames import ALLOW, IS_EX, TO_EX, data, join, leave, query, report

GROUP, SOURCE = "ff15::1", "2001:db8::1"
SEGMENT = {
    "p0": [(1, query(interval=60))],
    "p1": [(2, report([(TO_EX, GROUP, [SOURCE])]))],
    "p2": [(3, report([(ALLOW, "ff3e::1", [SOURCE])]))],
}


def test_the_fixed_json_fields(replay):
    groups, routers, querier, ports, counters = replay(
        SEGMENT, *(f"12.5:show {what}" for what in ("groups", "routers", "querier", "ports", "counters"))
    )
    assert (
        groups["groups"][0].items()
        >= {
            "vlan": 1,
            "port": "p1",
            "group": GROUP,
            "mode": "exclude",
            "version": 2,
            "expires": 129.5,
            "up_time": 10.5,
            "last_reporter": "fe80::a1",
            "sources": [{"address": SOURCE, "expires": 0, "forward": False}],
        }.items()
    )
    assert (
        groups["groups"][1].items()
        >= {
            "mode": "include",
            "expires": None,
            "sources": [{"address": SOURCE, "expires": 130.5, "forward": True}],
        }.items()
    )
    assert routers["routers"][0].items() >= {"vlan": 1, "port": "p0", "expires": 113.5}.items()
    assert (
        querier["vlans"][0].items()
        >= {
            "vlan": 1,
            "is_querier": False,
            "querier": "fe80::1",
            "pruning": True,
            "robustness": 2,
            "query_interval": 60,
            "query_interval_from": "querier",
            "up_time": 11.5,
        }.items()
    )
    assert ports["ports"][1].items() >= {"name": "p1", "link": "up", "rx_packets": 1, "tx_packets": 4}.items()
    assert (
        counters["counters"].items()
        >= {"mld_valid": 3, "mld_invalid": 0, "mld_applied": 3, "mld_lost": 0, "entries": 2}.items()
    )


def test_every_command_prints_one_line_of_json_even_when_empty_or_failing(replay):
    patterns = [row["command"] for row in replay({"p0": []}, "0:help")[0]["commands"]]
    commands = [
        pattern.split("[")[0].replace("PORTS", "all")
        for pattern in patterns
        if not pattern.startswith(("monitor", "quit", "terminate"))
    ]
    answers = replay({"p0": []}, *(f"0:{command}" for command in commands), status=2)
    assert len(answers) == len(commands) > 30
    assert answers[0] == {"groups": []}
    assert not [
        command
        for command, answer in zip(commands, answers)
        if command.startswith(("show", "clear")) and "error" in answer
    ]


@pytest.mark.parametrize(
    "words, expected",
    [
        ("port p2", ["ff3e::1"]),
        ("group FF15:0::1", [GROUP]),
        (f"source {SOURCE}", ["ff3e::1"]),
        ("source 2001:db8::2 vlan 1", [GROUP]),
        ("vlan 2", []),
    ],
)
def test_filters(replay, words, expected):
    assert [row["group"] for row in replay(SEGMENT, f"5:show groups {words}")[0]["groups"]] == expected


@pytest.mark.parametrize(
    "command, message",
    [
        ("s", "ambiguous"),
        ("show", "incomplete"),
        ("show groups vlan", "expected VLAN"),
        ("show groups port p9", "there is no port"),
        ("explain 2001:db8::1", "not a multicast address"),
        ("explain ff15::1 vlan 7", "no port carries VLAN 7"),
        ("show ports now", "unexpected"),
        ("set querier", "needs a value"),
        ("set query-interval 5", "must be less than"),
        ("set workers 2", "needs a restart"),
    ],
)
def test_a_refused_command_says_why_and_changes_nothing(replay, command, message):
    refusal, config = replay(SEGMENT, f"5:{command}", "5:show running-config", status=2)
    assert message in refusal["error"] and config["settings"] == {}


def test_port_stats_have_rates_since_the_last_call(replay):
    stream = {"p0": [(tenth / 10, data(GROUP)) for tenth in range(1, 41)]}
    _, later, _, cleared = replay(
        stream, "1:show port stats 0", "3:show port stats p0", "3:clear port stats all", "8:show port stats all"
    )
    assert later["ports"][0].items() >= {"rx_packets": 30, "rx_pps": 10, "rx_bps": 4960}.items()
    assert cleared["ports"][0].items() >= {"rx_packets": 10, "rx_pps": 2}.items()


def test_stop_drops_everything_and_start_floods_until_hosts_have_answered(replay):
    ports = {"p0": [(second, data(GROUP)) for second in (21, 23, 33)], "p1": [(21, join(GROUP))]}
    *_, counters = replay(ports, "20:stop", "22:start", "40:show counters")
    assert (
        counters["counters"].items() >= {"drop_stopped": 2, "multicast_forwarded": 1, "multicast_unwanted": 1}.items()
    )


def test_explain_tells_when_and_how_a_listener_went(replay):
    ports = {
        "router": [],
        "left": [(1, join(GROUP)), (20, leave(GROUP))],
        "silent": [(2, join(GROUP))],
        "refused": [(3, join(GROUP))],
        "here": [(290, join(GROUP, "fe80::b"))],
        "other": [(290, report([(ALLOW, GROUP, ["2001:db8::2"])]))],
        "from": [],
    }
    (answer,) = replay(
        ports,
        f"300:explain {GROUP} source {SOURCE} from from",
        options=["--set=port.router.router=always", "--set=port.refused.max-groups=0"],
    )
    expected = [
        (True, "router port"),
        (False, "278 s ago, ff15::1 removed: its listener left"),
        (False, "28 s ago, ff15::1 removed: it timed out"),
        (False, "297 s ago, the join of ff15::1 by fe80::a1 was refused"),
        (True, "last reported by fe80::b, expires in 260 s"),
        (False, "wants only 2001:db8::2"),
        (False, "came in by this port"),
    ]
    assert [
        (row["forward"], part if part in row["reason"] else row["reason"])
        for row, (_, part) in zip(answer["ports"], expected)
    ] == expected


def test_monitor_feeds_joins_sources_elections_and_limits(replay):
    events = replay(
        {**SEGMENT, "p3": [(4, join(GROUP))]}, "0.5:monitor", options=["--until=200", "--set=port.p3.max-groups=0"]
    )
    assert [(event["up_time"], event["event"], event["port"], event["cause"]) for event in events] == [
        (1, "querier", "p0", "other"),
        (1, "router_port", "p0", "query"),
        (2, "join", "p1", "exclude"),
        (2, "source_leave", "p1", "left"),
        (3, "join", "p2", "include"),
        (3, "source_join", "p2", None),
        (4, "refused", "p3", "max_groups"),
        (126, "querier", None, "self"),
        (126, "router_port_lost", "p0", None),
        (142, "leave", "p1", "timed_out"),
        (143, "leave", "p2", "timed_out"),
    ]
    assert replay(SEGMENT, "5:show events last 2")[0]["events"] == events[4:6]


def corrupted(frame):
    return frame[:-1] + b"\x55"


ANSWERED = [(1, query()), (2, join(GROUP)), (126, query()), (130, report([(IS_EX, GROUP, [])]))]
V1_QUERY = frames.ipv6("fe80::1", "ff02::1", frames.ICMPV6, bytes([frames.QUERY, 0, 0, 0, 0x27, 0x10]) + bytes(18))


@pytest.mark.parametrize(
    "timed, setting, at, kinds",
    [
        (ANSWERED + [(199, data(GROUP))], "querier=on", 200, []),
        (ANSWERED, "querier=on", 200, ["no_stream"]),
        ([], "querier=off", 5, ["no_querier"]),
        (
            [(1, query()), (2, query("fe80::2")), (126, query()), (127, query("fe80::2"))],
            "querier=on",
            130,
            ["two_queriers"],
        ),
        ([(1, query()), (126, query())], "querier-address=fe80::", 130, ["two_queriers"]),
        ([(1, V1_QUERY)], "querier=on", 5, ["querier_version"]),
        ([(1, query(interval=60))], "querier=on", 5, ["querier_timers"]),
        ([(1, query()), (300, query())], "querier=on", 310, ["flapping_querier"]),
        ([(1, join(GROUP))], "querier=on", 50, ["silent_host", "no_stream"]),
        ([(1, join(GROUP))], "querier=on", 300, ["silent_host"]),
        ([(1, corrupted(join(GROUP)))], "querier=on", 5, ["invalid_messages"]),
        ([(1, corrupted(join(GROUP)))], "querier=on", 1000, []),
        ([(1, join(GROUP))], "max-groups=0", 5, ["limit"]),
        ([(20, data(GROUP))], "querier=on", 25, ["no_router_port"]),
    ],
)
def test_diagnose(replay, timed, setting, at, kinds):
    (answer,) = replay({"p0": timed, "p1": []}, f"{at}:diagnose", options=[f"--set={setting}"])
    assert [finding["kind"] for finding in answer["findings"]] == kinds


def test_wireshark_reads_a_capture_with_ports_directions_and_verdicts(replay, tmp_path):
    ports = {
        "p0": [],
        "p1": [
            (21, join(GROUP)),
            (22, corrupted(join(GROUP))),
            (23, data(GROUP)),
            (24, leave(GROUP)),
            (30, join(GROUP)),
        ],
    }
    replay(ports, "20:capture start out.pcapng", "24.5:capture stop", options=["--set=port.p0.router=always"])
    fields = [
        f"-e{name}"
        for name in (
            "frame.interface_name",
            "frame.packet_flags_direction",
            "icmpv6.type",
            "icmpv6.checksum.status",
            "frame.comment",
        )
    ]
    rows = subprocess.run(
        ["tshark", "-n", "-r", tmp_path / "out.pcapng", "-Tfields", *fields], check=True, capture_output=True, text=True
    ).stdout
    passed_on = ["p1 1 143 1 in on p1: mld_passed_on to p0", "p0 2 143 1 out on p0: passed on from p1"]
    assert rows.replace("0x0000000", "").replace("\t", " ").splitlines() == [
        *passed_on,
        "p1 1 143 0 in on p1: invalid_checksum",
        *passed_on,
        "p1 2 130 1 out on p1: made by the appliance",
    ]


def test_a_capture_is_bounded_and_overwrites_no_other_file(replay, tmp_path):
    (tmp_path / "notes").write_text("keep")
    refusal, _, state = replay(
        {"p0": [(1, join(GROUP))] * 500},
        "0:capture start notes",
        "0:capture start out size 8",
        "2:show capture",
        status=1,
    )
    assert "not a capture" in refusal["error"] and (tmp_path / "notes").read_text() == "keep"
    assert (
        state["capture"].items()
        >= {"running": False, "ended_because": "size limit reached", "bytes": (tmp_path / "out").stat().st_size}.items()
    )
    assert 7900 < state["capture"]["bytes"] <= 8192
