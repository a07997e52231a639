"""The socket of a vhost port: who may use it, why it is not connected, and peers that do not keep to the protocol."""
import contextlib
import grp
import os
import socket
import stat
import struct

import pytest
from test_ports import findings, states, wait_for_state

from lab.appliance import Appliance
from lab.network import Host, wait_for

GET_FEATURES, SET_FEATURES = struct.pack("III", 1, 1, 0), struct.pack("=IIIQ", 2, 1, 8, 0)
HOST_UFO = 1 << 14
NOBODY = 65534
KINDS = ["vhost", "vhost-client"]


class Peer:
    """The guest's end of a port's socket."""

    def __init__(self, cleanup, kind, path):
        self.cleanup, self.path, self.device, self.listener = cleanup, str(path), f"{kind}:{path}", None
        if kind == "vhost-client":
            self.listener = self.new_socket()
            self.listener.bind(self.path)
            self.listener.listen()

    def new_socket(self):
        made = self.cleanup.enter_context(socket.socket(socket.AF_UNIX))
        made.settimeout(15)
        return made

    def connect(self):
        if self.listener:
            connection = self.cleanup.enter_context(self.listener.accept()[0])
            connection.settimeout(15)
            return connection
        connection = self.new_socket()
        connection.connect(self.path)
        return connection


def features_offered(connection):
    connection.sendall(GET_FEATURES)
    request, _, _, features = struct.unpack("=IIIQ", connection.recv(20))
    assert request == 1
    return features


def reason(appliance, port):
    return next(row["reason"] for row in appliance.ask("show ports")["ports"] if row["name"] == port) or ""


def send_half_a_message(connection):
    connection.sendall(SET_FEATURES[:12])


def read_no_replies(connection):
    with contextlib.suppress(OSError):
        connection.settimeout(0.5)
        connection.sendall(GET_FEATURES * 20000)


@pytest.mark.parametrize("stall", [send_half_a_message, read_no_replies])
@pytest.mark.parametrize("kind", KINDS)
def test_a_stalled_guest_holds_up_nothing_else(switch, cleanup, tmp_path, kind, stall):
    host = Host(switch, "host")
    detached, left, healthy = peers = [Peer(cleanup, kind, tmp_path / name) for name in ("a", "b", "c")]
    ports = {"host": "host", **{f"vm{number}": peer.device for number, peer in enumerate(peers)}}
    appliance = Appliance(cleanup, ports, space=switch)
    stall(detached.connect())
    stall(left.connect())

    assert features_offered(healthy.connect())
    appliance.ask("port detach vm0")
    appliance.ask("set robustness 3")
    host.ip("link set eth0 down")
    wait_for_state(appliance, "host", "down")
    wait_for(lambda: "was disconnected" in appliance.log().partition("port vm1")[2], "the stall to be logged")
    again = left.connect()
    assert features_offered(again)
    stall(again)
    assert appliance.stop() == 0


@pytest.mark.parametrize("kind", KINDS)
def test_ufo_is_offered_only_to_a_guest_that_will_not_do_without(cleanup, tmp_path, kind):
    peer = Peer(cleanup, kind, tmp_path / "vm")
    Appliance(cleanup, {"vm": peer.device})
    with peer.connect() as refusing:
        assert not features_offered(refusing) & HOST_UFO
    with peer.connect() as content:
        features_offered(content)
        content.sendall(SET_FEATURES)
        assert features_offered(content) & HOST_UFO
    assert not features_offered(peer.connect()) & HOST_UFO


def test_a_silent_caller_does_not_keep_the_guest_out(cleanup, tmp_path):
    peer = Peer(cleanup, "vhost", tmp_path / "vm")
    Appliance(cleanup, {"vm": peer.device})
    silent = peer.connect()
    assert features_offered(peer.connect())
    assert silent.recv(1) == b""


def test_the_client_says_why_it_is_not_connected(cleanup, privileged, tmp_path):
    path = tmp_path / "vm"
    launcher = ["setpriv", "--bounding-set=-dac_override"]
    appliance = Appliance(cleanup, {"vm": f"vhost-client:{path}"}, launcher=launcher)

    def assert_says(words):
        wait_for(lambda: words in reason(appliance, "vm") and words in appliance.log(), words)
        assert words in appliance.mldctl("show ports").stdout
        assert words in findings(appliance, "absent")[0]["text"]
        assert states(appliance)["vm"] == "down"

    assert_says("there is no socket")
    guest = cleanup.enter_context(socket.socket(socket.AF_UNIX))
    guest.bind(str(path))
    assert_says("is refused")
    os.chmod(path, 0o755)
    os.chown(path, NOBODY, NOBODY)
    assert_says("no permission")
    guest.listen()
    os.chmod(path, 0o777)
    wait_for(lambda: not reason(appliance, "vm"), "the connection")


def test_the_services_capabilities_reach_a_guest_that_is_not_root(cleanup, privileged, tmp_path):
    unit = os.path.join(os.path.dirname(__file__), "../../packaging/mldsnoopd.service.in")
    with open(unit) as lines:
        held = next(line for line in lines if line.startswith("CapabilityBoundingSet=")).partition("=")[2].split()
    peer = Peer(cleanup, "vhost-client", tmp_path / "vm")
    os.chmod(peer.path, 0o755)
    os.chown(peer.path, NOBODY, NOBODY)
    launcher = ["setpriv", "--bounding-set=-all," + ",".join("+" + name[4:].lower() for name in held)]
    Appliance(cleanup, {"vm": peer.device}, launcher=launcher)
    assert features_offered(peer.connect())


def test_our_socket_gets_its_group_and_mode(cleanup, privileged, tmp_path):
    peer = Peer(cleanup, "vhost", tmp_path / "vm")
    appliance = Appliance(cleanup, {"vm": peer.device}, {"socket-group": grp.getgrgid(NOBODY).gr_name})

    def rights():
        return os.stat(peer.path).st_gid, stat.S_IMODE(os.stat(peer.path).st_mode)

    assert rights() == (NOBODY, 0o660)
    appliance.ask("set port.vm.socket-mode 0620")
    assert rights() == (NOBODY, 0o620)
    assert features_offered(peer.connect())
    assert "octal" in appliance.mldctl("set port.vm.socket-mode 0680").stderr
    refused = appliance.mldctl(f"port attach other vhost:{tmp_path}/other socket-group=no-such-group")
    assert "there is no group no-such-group" in refused.stderr
    assert appliance.stop() == 0
    assert os.listdir(tmp_path) == []
