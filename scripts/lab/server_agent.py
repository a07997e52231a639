#!/usr/bin/python3
"""Runs inside the emulated server: takes shell commands from a virtio-serial port, one line of JSON each."""
import base64
import json
import subprocess
from pathlib import Path


def main() -> None:
    (port,) = Path("/dev").glob("vport*")
    with port.open("rb+", buffering=0) as channel, open(channel.fileno(), "rb", closefd=False) as requests:
        answer: dict[str, object] = {"booted": Path("/proc/sys/kernel/random/boot_id").read_text()}
        while True:
            rest = json.dumps(answer).encode() + b"\n"
            while rest:
                rest = rest[channel.write(rest) :]
            request = json.loads(requests.readline())
            done = subprocess.run(
                ["sh", "-ec", request["command"]],
                input=base64.b64decode(request["input"]),
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
            answer = {"status": done.returncode, "output": done.stdout.decode(errors="replace")}


if __name__ == "__main__":
    main()
