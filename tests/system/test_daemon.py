"""mldsnoopd's start, socket, configuration and monitoring, on ports that need no privileges."""
import json
import os
import re
import shutil
import signal
import socket
import stat
import subprocess
import urllib.error
import urllib.request

import pytest

from lab import frames
from lab.appliance import PEERS, PROGRAMS, ROOT, Appliance, end_process
from lab.network import cable, wait_for

NULL = "net_null0,no-rx=1"
SMALL_EAL = ["--no-huge", "--no-shconf", "--no-pci", "-m"]


@pytest.mark.parametrize("program", ["mldsnoopd", "mldctl", "mldreplay"])
def test_help_version_and_wrong_calls(run, program):
    assert run(program, "--help").stdout.startswith(f"Usage: {program}")
    assert run(program, "--version").stdout.startswith(f"{program} 0.")
    assert 'did you mean "--help"?' in run(program, "--hlep", status=2).stderr


def test_check_touches_no_device(run, tmp_path):
    assert "valid" in run("mldsnoopd", "--check", "--config", ROOT / "conf/mldsnoopd.conf").stdout
    (tmp_path / "bad.conf").write_text("\nquery-intervall = 5\n")
    assert run("mldsnoopd", "--check", "--config", "bad.conf", status=2).stderr == (
        'mldsnoopd: bad.conf:2: unknown key "query-intervall"; did you mean "query-interval"?\n'
    )
    assert "larger than the limit" in run("mldsnoopd", "--check", "--config", "/dev/zero", status=2).stderr


@pytest.mark.parametrize(
    "arguments, status, advice",
    [
        ([], 2, "--port NAME=DEVICE"),
        (["--port=a=nosuchif0"], 1, "there is no interface nosuchif0"),
        (["--port=a=xdp:nosuchif0"], 1, "there is no interface nosuchif0"),
        (["--port=a=0000:fe:1f.7"], 1, "there is no PCI device 0000:fe:1f.7"),
        (["--port=a=net_pcap0,rx_pcap=missing.pcap"], 1, "missing.pcap"),
        (["--port=a=net_nosuchdriver0"], 1, "package is installed"),
        ([f"--port=a={NULL}", f"--port=b={NULL}"], 2, "has the same device"),
        ([*SMALL_EAL, "8", "--", f"--port=a={NULL}"], 1, "too little memory"),
        (
            [*SMALL_EAL, "64", "--vdev=net_pcap0,rx_pcap=missing.pcap", f"--vdev={NULL}", "--", "--port=a=net_pcap0"],
            1,
            "cannot open net_pcap0",
        ),
    ],
)
@pytest.mark.release_build
def test_what_cannot_start_says_what_to_do_in_one_line(run, tmp_path, arguments, status, advice):
    lines = run(
        "mldsnoopd", *arguments, "--socket=s", status=status, env={**os.environ, "RUNTIME_DIRECTORY": tmp_path}
    ).stderr.splitlines()
    assert len(lines) == 1 and advice in lines[0]
    assert not (tmp_path / "s").exists()


def test_missing_privileges_are_named(switch):
    with switch.entered():
        done = subprocess.run(
            ["setpriv", "--bounding-set=-all", "--inh-caps=-all", PROGRAMS / "mldsnoopd", "--port=a=lo"],
            capture_output=True,
            text=True,
        )
    assert (done.returncode, done.stderr) == (
        1,
        "mldsnoopd: port a: no permission to open lo; run as root, or with CAP_NET_RAW\n",
    )


def test_a_limit_on_locked_memory_is_named(switch):
    limited = ["prlimit", "--memlock=65536", "setpriv", "--bounding-set=-ipc_lock", "--inh-caps=-ipc_lock"]
    cable(switch, "near", switch, "far")
    with pytest.raises(RuntimeError, match="port a: cannot open near; .* with CAP_IPC_LOCK, or raise ulimit -l"):
        Appliance(switch.cleanup, {"a": "near"}, space=switch, launcher=limited)


def test_a_device_from_the_eal_arguments_is_found_by_name(cleanup, virtual_ports):
    appliance = Appliance(
        cleanup,
        {"hosts": "net_pcap0"},
        before=[*SMALL_EAL, "128", f"--vdev={NULL}", f"--vdev={virtual_ports['hosts']}"],
    )
    appliance.wait_for_listeners("ff15::1", "hosts")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_signals_end_it_cleanly(appliance, how):
    assert appliance.stop(how) == 0
    assert not list(appliance.folder.glob("console*"))


def test_the_socket_is_private_and_a_live_one_is_left_alone(run, appliance, tmp_path):
    assert stat.S_IMODE(appliance.socket.stat().st_mode) == 0o600
    assert "in use" in run("mldsnoopd", f"--port=a={NULL}", "--socket", appliance.socket, status=1).stderr
    assert appliance.listeners("ff15::1") == {"hosts"}
    (tmp_path / "notes").write_text("keep")
    assert "not a socket" in run("mldsnoopd", f"--port=a={NULL}", "--socket=notes", status=1).stderr
    assert (tmp_path / "notes").read_text() == "keep"


def test_rude_clients_harm_nobody_else(cleanup, appliance):
    def connect():
        client = cleanup.enter_context(socket.socket(socket.AF_UNIX))
        client.settimeout(10)
        client.connect(str(appliance.socket))
        return client

    for _ in range(200):
        connect().send(b"t show gr")
    connect().sendall(b"t help\n" * 5000)
    with connect() as vanishing:
        vanishing.send(b"t monitor\n")
    for junk in (os.urandom(1 << 20), b"t " + b"a" * (1 << 20)):
        with pytest.raises(ConnectionError):
            connect().sendall(junk * 8)
    assert appliance.listeners("ff15::1") == {"hosts"}


def test_mldctl_exit_statuses(run, appliance):
    typo = appliance.mldctl("show", "gropus")
    assert (typo.returncode, typo.stdout, typo.stderr) == (
        2,
        "",
        'error: unknown word "gropus"; did you mean "groups"?\n',
    )
    assert list(json.loads(appliance.mldctl("--json", "set", "robustness", "0").stdout)) == ["error"]
    assert "ff15::1" in appliance.mldctl("sh", "gr").stdout
    assert (
        "start mldsnoopd"
        in json.loads(run("mldctl", "--socket=nothing", "--json", "show", "ports", status=1).stdout)["error"]
    )
    assert appliance.mldctl("quit").returncode == 0 and appliance.counters()["entries"] == 1
    assert appliance.mldctl("terminate").returncode == appliance.process.wait(20) == 0


def test_command_files_stop_at_the_first_error(run, appliance, tmp_path):
    (tmp_path / "commands").write_bytes(
        "# timers\r\nset robustness 3\r\n\r\nset robustness 0\r\nset robustness 5\r\n".encode("utf-16")
    )
    assert "commands:4:" in run("mldctl", "--socket", appliance.socket, "-f", "commands", status=2).stderr
    assert appliance.querier()["robustness"] == 3
    assert (
        "commands:4:"
        in run(
            "mldsnoopd",
            f"--port=a={NULL}",
            "--socket=s",
            "--cmdline-file=commands",
            status=2,
            env={**os.environ, "RUNTIME_DIRECTORY": tmp_path},
        ).stderr
    )


def test_a_saved_configuration_loads_back_the_same(run, cleanup, appliance, tmp_path):
    for command in (
        "set query-interval 1.5m",
        "set vlan 10 querier no",
        "set port.uplink.tagged=10,11,12",
        "set port uplink static-groups ff15::7%10",
    ):
        appliance.ask(command)
    run("mldctl", "--socket", appliance.socket, "save", "my file.conf")
    running = appliance.ask("show running-config")
    assert (
        running["settings"]["port.uplink.tagged"] == "10-12"
        and running["config"] == (tmp_path / "my file.conf").read_text()
    )
    assert (
        Appliance(cleanup, {}, after=["--config", str(tmp_path / "my file.conf")]).ask("show running-config") == running
    )
    assert appliance.mldctl("save", str(tmp_path / "no/such/folder")).returncode == 1


def test_a_reload_applies_whole_or_not_at_all(cleanup, virtual_ports, tmp_path):
    file = tmp_path / "conf"
    file.write_text("robustness = 3\n")
    appliance = Appliance(cleanup, virtual_ports, after=["--config", str(file)])
    for mistake in ("query-interval = 1", "colour = blue", "workers = 2", "mtu = 9000", "[port.new]"):
        file.write_text(f"robustness = 4\n{mistake}\n")
        assert appliance.mldctl("reload").returncode == 2
    appliance.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "the reload was refused" in appliance.log(), "the refusal")
    assert appliance.querier()["robustness"] == 3
    file.write_text("robustness = 4\n[port.uplink]\nrouter = always\n")
    appliance.process.send_signal(signal.SIGHUP)
    wait_for(lambda: appliance.querier()["robustness"] == 4, "the reload")
    assert (
        appliance.listeners("ff15::1") == {"hosts"} and appliance.ask("show routers")["routers"][0]["port"] == "uplink"
    )


def test_monitor_streams_json_lines(cleanup, appliance):
    monitor = cleanup.enter_context(
        subprocess.Popen(appliance.mldctl_command("--json", "monitor", "port", "uplink"), stdout=subprocess.PIPE)
    )
    cleanup.callback(end_process, monitor)
    os.set_blocking(monitor.stdout.fileno(), False)

    def first_line():
        appliance.ask("set port uplink router always")
        appliance.ask("unset port uplink router")
        return monitor.stdout.readline()

    event = json.loads(wait_for(first_line, "an event"))
    assert event["event"].startswith("router_port") and (event["vlan"], event["port"]) == (1, "uplink")


def test_a_huge_listing_is_sorted_and_a_stalled_reader_delays_nobody(cleanup, tmp_path):
    groups = [f"ff15::{number:x}" for number in range(1, 30001)]
    reports = [frames.report([(frames.TO_EX, group, []) for group in groups[first::500]]) for first in range(500)]
    appliance = Appliance(
        cleanup,
        {"hosts": f"net_pcap0,rx_pcap={frames.write_pcap(tmp_path / 'joins', ((0, each) for each in reports))}"},
    )
    wait_for(lambda: appliance.counters()["entries"] == len(groups), "the joins")
    stalled = cleanup.enter_context(
        subprocess.Popen(appliance.mldctl_command("show", "groups"), stdout=subprocess.PIPE)
    )
    cleanup.callback(end_process, stalled)
    assert stalled.stdout.read(4) == b"VLAN"
    assert [row["group"] for row in appliance.ask("show groups")["groups"]] == groups


def test_metrics_pass_promtool_and_a_bare_port_binds_loopback(appliance):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert appliance.mldctl(f"set metrics {port}").returncode == 1
    assert "metrics" not in appliance.ask("show running-config")["settings"]
    appliance.ask(f"set metrics {port}")
    assert appliance.ask("show running-config")["settings"]["metrics"] == f"127.0.0.1:{port}"
    appliance.ask("clear counters")
    appliance.ask("set metrics-groups ff15::/16")
    fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    with socket.create_connection(("127.0.0.1", port)):
        page = fetch(f"http://127.0.0.1:{port}/metrics", timeout=10).read().decode()
    assert 'mldsnoop_mld_valid_total{port="hosts"} 1\n' in page and "mldsnoop_entries 1\n" in page
    alerted_on = set(re.findall(r"mldsnoop_\w+", (ROOT / "conf/alerts.yml").read_text()))
    assert alerted_on <= set(re.findall(r"# TYPE (\w+)", page))
    manual = (ROOT / "docs/monitoring.md").read_text()
    for gauge in re.findall(r"# TYPE mldsnoop_(?!stream_)(\w+) gauge", page):
        assert f"`{gauge.replace('_igmp', '')}`" in manual
    assert "\nmldsnoop_forwarding 1\n" in page
    appliance.ask("stop")
    assert b"\nmldsnoop_forwarding 0\n" in fetch(f"http://127.0.0.1:{port}/metrics", timeout=10).read()
    checked = subprocess.run(
        [PEERS / "usr/bin/promtool", "check", "metrics"], input=page, capture_output=True, text=True
    )
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")
    with pytest.raises(urllib.error.HTTPError, match="404"):
        fetch(f"http://127.0.0.1:{port}/other", timeout=10)
    appliance.ask("unset metrics")
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


def test_counters_appear_in_dpdk_telemetry(appliance):
    def entries():
        printed = subprocess.run(
            [PEERS / "usr/bin/dpdk-telemetry.py"],
            input="/mldsnoop/counters\n",
            env=appliance.environment,
            capture_output=True,
            text=True,
        ).stdout
        return json.loads(printed.splitlines()[-1])["/mldsnoop/counters"].get("entries")

    assert wait_for(entries, "the counters") == 1


def test_the_viewer_group_may_look_but_not_change(cleanup, virtual_ports, privileged):
    appliance = Appliance(cleanup, virtual_ports, {"viewer-group": "nogroup"})
    appliance.folder.chmod(0o755)
    # The checkout may be closed to other users.
    mldctl = shutil.copy(appliance.mldctl_command()[0], appliance.folder)

    def as_nobody(group, command):
        user = ["setpriv", "--reuid=nobody", f"--regid={group}", "--clear-groups"]
        return subprocess.run(
            [*user, mldctl, "--socket", appliance.socket, command],
            capture_output=True,
            text=True,
            cwd="/",
            env={"ASAN_OPTIONS": "detect_leaks=0"},
        )

    before = appliance.ask("show running-config")
    for command in ("show ports", "show port stats all", "explain ff15::1", "diagnose", "help"):
        assert as_nobody("nogroup", command).returncode == 0, command
    for command in ("set robustness 3", "stop", "terminate", "clear counters", "save x", "capture start x", "reload x"):
        assert "permission denied" in as_nobody("nogroup", command).stderr, command
    assert appliance.ask("show running-config") == before
    assert "Permission denied" in as_nobody("daemon", "show ports").stderr
    appliance.ask("set viewer-group none")
    assert "Permission denied" in as_nobody("nogroup", "show ports").stderr


def test_a_tap_that_cannot_carry_its_mtu_says_so(switch):
    appliance = Appliance(switch.cleanup, {"tap": "net_tap0,iface=tap0"}, {"mtu": 9000}, space=switch)
    carried = appliance.ask("show port info tap")["ports"][0]["mtu"]
    assert f"mtu {carried} " in switch.ip("link show tap0")
    kinds = [row["kind"] for row in appliance.ask("diagnose")["findings"]]
    assert ("device" in kinds) == ("carries only 1500" in appliance.log()) == (carried == 1500)
