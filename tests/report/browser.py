"""Headless Chromium with no network, driven through its DevTools pipe as a reader drives it with a mouse."""

import json
import os
import shutil
import signal
import subprocess
import threading

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
OPTIONS = [
    *("--headless", "--no-sandbox", "--remote-debugging-pipe", "--window-size=1000,900"),
    *("--use-angle=swiftshader", "--enable-unsafe-swiftshader"),  # WebGL without a graphics card
    *("--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"),
]


class Browser:
    def __init__(self, profile):
        # Chromium talks on the descriptors 3 and 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", CHROMIUM, *OPTIONS]
        self._process = subprocess.Popen(
            [*command, f"--user-data-dir={profile}"], stdin=-1, stdout=-1, bufsize=0, start_new_session=True
        )
        self._watchdog = threading.Timer(600, self._kill)
        self._watchdog.start()
        self._unread, self._session, self.events = b"", {}, []
        target = self.ask("Target.createTarget", url="about:blank")
        self._session = self.ask("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log"):
            self.ask(f"{domain}.enable")

    def close(self):
        self._watchdog.cancel()
        self._kill()
        self._process.communicate()

    def ask(self, method, **params):
        self._process.stdin.write(
            json.dumps({"id": 1, "method": method, "params": params, **self._session}).encode() + b"\0"
        )
        while "id" not in (message := self._receive()):
            self.events.append(message)
        assert "error" not in message, message
        return message["result"]

    def open(self, path):
        self.events.clear()
        self.ask("Page.navigate", url=path.as_uri())
        self.wait_for(f"location.href === {json.dumps(path.as_uri())} && document.readyState === 'complete'")

    def value(self, script):
        reply = self.ask("Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def wait_for(self, condition):
        self.value(f"new Promise(done => setInterval(() => ({condition}) && done(), 20))")

    def enter(self, name, value):
        """Into the control with this id."""
        control = f"document.getElementById('{name}')"
        self.value(f"{control}.value = {json.dumps(value)}; {control}.dispatchEvent(new Event('input'))")

    def drag(self, start, end=None):
        """Without an end it is a click."""
        for kind, (x, y) in (("mousePressed", start), ("mouseMoved", end or start), ("mouseReleased", end or start)):
            self.ask("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)

    def middle_of(self, selector):
        """Scrolls to the element."""
        element = f"document.querySelector({json.dumps(selector)})"
        box = self.value(f"{element}.scrollIntoView({{block: 'center'}}); {element}.getBoundingClientRect().toJSON()")
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    @property
    def errors(self):
        """What was thrown, or refused by the page's security policy."""
        return [
            event
            for event in self.events
            if event["method"] == "Runtime.exceptionThrown" or event["params"].get("entry", {}).get("level") == "error"
        ]

    def _receive(self):
        while b"\0" not in self._unread:
            chunk = self._process.stdout.read(1 << 20)
            assert chunk, "Chromium has ended"
            self._unread += chunk
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)

    def _kill(self):
        os.killpg(self._process.pid, signal.SIGKILL)
