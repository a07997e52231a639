"""vhost-user ports. A second appliance plays the guest, with a virtio-user device and a Linux host behind it."""
import signal

import pytest
from test_ports import GROUP, assert_delivers, wait_for_state

from lab import frames
from lab.appliance import FAST_TIMERS, Appliance
from lab.network import Host, wait_for

QUEUES = 3


@pytest.mark.parametrize("kind", ["vhost", "vhost-client"])
def test_a_guest_is_served_on_all_queues_and_either_side_may_be_killed(switch, tmp_path, kind):
    sender, inside = Host(switch, "sender", "2001:db8::1"), Host(switch, "inside", "2001:db8::2")
    ports = {"sender": "sender", "vm": f"{kind}:{tmp_path}/vm"}
    appliance = Appliance(switch.cleanup, ports, FAST_TIMERS, space=switch)
    wait_for_state(appliance, "vm", "down")
    virtio = f"virtio_user0,path={tmp_path}/vm,queues={QUEUES},server={int(kind == 'vhost-client')}"
    # Each of its workers reads one input, and sends on a queue of its own.
    inputs = {"inside": "inside"}
    for number in range(1, QUEUES):
        inputs[f"in{number}"] = f"net_pcap{number},rx_pcap={tmp_path}/in{number}"
        frames.write_pcap(tmp_path / f"in{number}", [(0, frames.data(f"ff15::a{number}"))])
    settings = {"snooping": "off", "workers": QUEUES, "port.virtio.queues": QUEUES}
    guest = Appliance(switch.cleanup, {"virtio": virtio, **inputs}, settings, space=switch)
    receiver = inside.join(GROUP)
    appliance.wait_for_listeners(GROUP, "vm")
    assert_delivers(sender, receiver)

    for number in range(1, QUEUES):
        guest.ask(f"port detach in{number}")
    for number in range(1, QUEUES):
        guest.ask(f"port attach in{number} {inputs[f'in{number}']}")
    assert len({row["workers"][0] for row in guest.ask("show port info all")["ports"][1:]}) == QUEUES
    heard = {f"ff15::a{number}" for number in range(1, QUEUES)}
    wait_for(lambda: heard <= {row["group"] for row in appliance.ask("show streams")["streams"]}, "every queue")

    guest.stop(signal.SIGKILL)
    wait_for_state(appliance, "vm", "down")
    if kind == "vhost-client":
        (tmp_path / "vm").unlink()
    guest.start()
    receiver.take()
    assert_delivers(sender, receiver)

    appliance.stop(signal.SIGKILL)
    appliance.start()
    # Unlike QEMU, virtio-user does not call again.
    if kind == "vhost":
        guest.stop(signal.SIGKILL)
        guest.start()
    receiver.take()
    assert_delivers(sender, receiver)
    assert appliance.stop() == 0
