"""The console on a real pseudo-terminal, read through a terminal emulator."""
import os
import pty
import select
import signal
import subprocess
import termios

import pyte
import pytest

from lab.appliance import PROGRAMS, end_process
from lab.network import wait_for

PROMPT = "mldsnoop>"


class Terminal:
    def __init__(self, cleanup, command, folder, rows=60, columns=200):
        self.keyboard, self.device = pty.openpty()
        cleanup.callback(os.close, self.keyboard)
        cleanup.callback(os.close, self.device)
        termios.tcsetwinsize(self.device, (rows, columns))
        self.screen = pyte.Screen(columns, rows)
        self.stream = pyte.ByteStream(self.screen)
        self.process = subprocess.Popen(
            ["setsid", "--ctty", *command],
            stdin=self.device,
            stdout=self.device,
            stderr=self.device,
            env={**os.environ, "TERM": "xterm", "RUNTIME_DIRECTORY": folder, "HOME": folder},
        )
        cleanup.callback(end_process, self.process)
        self.expect_line(PROMPT)

    def lines(self):
        while select.select([self.keyboard], [], [], 0)[0]:
            self.stream.feed(os.read(self.keyboard, 65536))
        return [line.rstrip() for line in self.screen.display]

    def type(self, keys):
        os.write(self.keyboard, keys.encode())

    def expect(self, text):
        wait_for(lambda: any(text in line for line in self.lines()), f"{text!r} on the screen")

    def expect_line(self, text):
        """The line that the cursor is on."""
        wait_for(lambda: self.lines()[self.screen.cursor.y] == text, f"the cursor's line to be {text!r}")


@pytest.fixture
def local(cleanup, virtual_ports, tmp_path):
    ports = [f"--port={name}={device}" for name, device in virtual_ports.items()]
    return Terminal(cleanup, [PROGRAMS / "mldsnoopd", "-i", "--socket", tmp_path / "socket", *ports], tmp_path)


@pytest.fixture
def remote(cleanup, appliance, tmp_path):
    return Terminal(cleanup, appliance.mldctl_command(), tmp_path)


@pytest.fixture(params=["local", "remote"])
def terminal(request):
    return request.getfixturevalue(request.param)


def test_tab_completes_words_and_live_names(terminal):
    terminal.type("sho\tgr\tpo\tho\tvl\t\tg\t\t")
    terminal.expect_line(f"{PROMPT} show groups port hosts vlan 1 group ff15::1")
    terminal.type("\rset port.up\tfast\ttr\t")
    terminal.expect("any source")
    terminal.expect_line(f"{PROMPT} set port.uplink.fast-leave tracked")


def test_question_mark_lists_what_may_follow_and_keeps_the_line(terminal):
    terminal.type("show ?")
    terminal.expect("The router ports, and how each was found")
    terminal.expect_line(f"{PROMPT} show")


def test_editing_history_and_typos(terminal):
    terminal.type("show verison\r")
    terminal.expect('did you mean "version"?')
    terminal.expect_line(PROMPT)
    terminal.type("\x1b[A")
    terminal.expect_line(f"{PROMPT} show verison")
    terminal.type("\x17ports\r")
    terminal.expect("RX DROPPED")


def test_ctrl_c_ends_a_monitor_or_a_line_but_not_the_console(terminal):
    terminal.type("monitor\r")
    terminal.expect_line("")
    terminal.type("\x03")
    terminal.expect_line(PROMPT)
    terminal.type("stop\x03show version\r")
    terminal.expect("checksums")
    assert not any("Stopped" in line for line in terminal.lines())


def test_log_lines_appear_above_a_half_typed_command(local, run, tmp_path):
    local.type("show gro")
    local.expect_line(f"{PROMPT} show gro")
    run("mldctl", "--socket", tmp_path / "socket", "set port uplink router always")
    local.expect("became a router port")
    local.expect_line(f"{PROMPT} show gro")
    assert [line[:2] for line in local.lines() if "became a router port" in line] == ["20"]


@pytest.mark.parametrize("ending", ["quit\r", "\x04", signal.SIGTERM])
def test_the_appliance_ends_cleanly_and_restores_the_terminal(local, ending):
    local.type(ending) if isinstance(ending, str) else local.process.send_signal(ending)
    assert local.process.wait(20) == 0
    cooked = termios.ECHO | termios.ICANON | termios.ISIG
    assert termios.tcgetattr(local.keyboard)[3] & cooked == cooked


def test_quit_in_mldctl_leaves_the_appliance_running(remote, appliance):
    remote.type("quit\r")
    assert remote.process.wait(20) == 0
    assert appliance.listeners("ff15::1") == {"hosts"}


@pytest.mark.parametrize("command", ["stop", "terminate", "port detach uplink"])
def test_what_stops_traffic_is_asked_about_first(remote, appliance, command):
    remote.type(f"{command}\r")
    remote.expect("Go on? [y/N]")
    remote.type("\r")
    remote.expect("Nothing was done.")
    assert [port["state"] for port in appliance.ask("show ports")["ports"]] == ["forwarding"] * 2


def test_yes_carries_it_out(remote, appliance):
    remote.type("stop\r")
    remote.expect("Go on? [y/N]")
    remote.type("y\r")
    wait_for(lambda: appliance.ask("show ports")["ports"][0]["state"] == "stopped", "the appliance to stop")


def test_exit_asks_only_where_it_ends_the_appliance(local, remote):
    remote.type("exit\r")
    assert remote.process.wait(20) == 0
    local.type("exit\r")
    local.expect("This ends the appliance")
    local.type("yes\r")
    assert local.process.wait(20) == 0


def test_history_outlasts_the_console(cleanup, remote, appliance, tmp_path):
    remote.type("show vlans\r")
    remote.expect("VLAN")
    remote.type("\x04")
    assert remote.process.wait(20) == 0
    later = Terminal(cleanup, appliance.mldctl_command(), tmp_path)
    later.type("\x1b[A")
    later.expect_line(f"{PROMPT} show vlans")


def test_long_answers_are_paged(cleanup, appliance, tmp_path):
    small = Terminal(cleanup, appliance.mldctl_command(), tmp_path, rows=24, columns=80)
    small.type("help\r")
    small.expect("--More--")
    assert not any(line.startswith("terminate") for line in small.lines())
    small.type("q")
    small.expect_line(PROMPT)
    small.type("help | no-more\r")
    small.expect("End the appliance")
    small.expect_line(PROMPT)


@pytest.mark.parametrize("command", ["help", "diagnose", "show events", "explain ff15::1", "show querier", "help igmp"])
def test_no_word_is_broken_at_80_columns(cleanup, appliance, tmp_path, command):
    narrow = Terminal(cleanup, appliance.mldctl_command(), tmp_path, rows=400, columns=80)
    narrow.type(f"{command}\r")
    wait_for(lambda: sum(line.startswith(PROMPT) for line in narrow.lines()) == 2, "the answer")
    whole = set(appliance.mldctl(command).stdout.split())
    shown = [word for line in narrow.lines() if not line.startswith(PROMPT) for word in line.split()]
    assert shown and {word for word in shown if not any(map(str.isdigit, word))} <= whole
