"""Shows a page in headless Chromium, and reads back where its parts were drawn."""
import contextlib
import json
import os
import subprocess

from lab.appliance import end_process, scratch_folder
from lab.network import wait_for


class Browser:
    """It runs in a namespace, so it can reach nothing outside. DevTools' protocol goes over two pipes."""

    def __init__(self, space):
        folder = scratch_folder(space.cleanup)
        command = ["chromium", "--headless", "--no-sandbox", "--disable-gpu", "--no-proxy-server"]
        command += ["--remote-debugging-pipe", f"--user-data-dir={folder}", "--window-size=1280,800", "about:blank"]
        with space.entered():
            self.process = subprocess.Popen(
                ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", *command],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
                env={**os.environ, "HOME": str(folder)},
            )
        space.cleanup.callback(self.close)
        self.unread, self.serial, self.session, self.requests = b"", 0, {}, []
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        self.session = self.call("Target.attachToTarget", targetId=target, flatten=True)
        self.call("Network.enable")

    def close(self):
        self.session = {}
        with contextlib.suppress(OSError, EOFError, subprocess.TimeoutExpired):
            self.call("Browser.close")
            self.process.wait(20)
        end_process(self.process)

    def call(self, method, **params):
        self.serial += 1
        request = {"id": self.serial, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        while True:
            while b"\0" not in self.unread:
                if not (more := self.process.stdout.read(1 << 20)):
                    raise EOFError("Chromium has ended")
                self.unread += more
            text, self.unread = self.unread.split(b"\0", 1)
            message = json.loads(text)
            if message.get("method") == "Network.requestWillBeSent":
                self.requests.append(message["params"]["request"]["url"])
            if message.get("id") == self.serial:
                return message.get("result", {})

    def value(self, expression):
        """None while the page is being replaced."""
        return self.call("Runtime.evaluate", expression=expression, returnByValue=True).get("result", {}).get("value")

    def open(self, url):
        self.call("Page.navigate", url=url)
        wait_for(lambda: self.value("document.readyState == 'complete' && document.title"), "the page to load", 60)

    def text(self):
        return self.value("document.body.innerText") or ""

    def boxes(self, selector):
        """The left and right edge of each element, as shares of the width of its parent."""
        return self.value(
            f"[...document.querySelectorAll({json.dumps(selector)})].map(element => {{"
            "const own = element.getBoundingClientRect(), outer = element.parentNode.getBoundingClientRect();"
            "return [own.left, own.right].map(edge => (edge - outer.left) / outer.width)})"
        )
