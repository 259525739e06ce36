"""A gateway's HTTP listener, as a scraper and a browser see it."""

import http.client
import json
import os
import select
import shutil
import subprocess

import pytest

from .waiting import PATIENCE, wait_for


def request(address, path, method="GET", body=None):
    """Returns the response, with its content as `text`."""
    connection = http.client.HTTPConnection(address, timeout=PATIENCE)
    try:
        connection.request(method, path, body)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response
    finally:
        connection.close()


class Browser:
    """Headless Chromium with one tab, driven by the DevTools protocol on a pair of pipes."""

    FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
             "--disable-background-networking", "--disable-component-update", "--no-proxy-server",
             "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--remote-debugging-pipe"]

    def __init__(self, folder):
        program = shutil.which("chromium") or pytest.skip("chromium is not installed")
        as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
        with open(folder / "chromium.log", "wb") as log:
            # It wants the pipes as descriptors 3 and 4, and ends when they close.
            self._child = subprocess.Popen(
                ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh", program, *self.FLAGS,
                 *as_root, f"--user-data-dir={folder / 'profile'}", "about:blank"],
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, bufsize=0)
        self.complaints = []  # uncaught errors, and whatever the security policy stopped
        self._unread, self._calls, self._session = b"", 0, {}

    def open(self, url):
        tab = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **tab)
        self.call("Runtime.enable")
        self.call("Log.enable")
        self.call("Page.navigate", url=url)

    def close(self):
        self._child.stdin.close()
        try:
            self._child.wait(PATIENCE)
        finally:
            self._child.kill()
            self._child.stdout.close()

    def call(self, method, **parameters):
        self._calls += 1
        command = {"id": self._calls, "method": method, "params": parameters, **self._session}
        self._child.stdin.write(json.dumps(command).encode() + b"\0")
        while (message := self._receive()).get("id") != self._calls:
            details = message.get("params", {})
            source = details.get("entry", {}).get("source")
            if "exceptionDetails" in details or source == "security":
                self.complaints.append(details)
        assert "result" in message, message
        return message["result"]

    def evaluate(self, script):
        answer = self.call("Runtime.evaluate", expression=script, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def text(self, id):
        return self.evaluate(f"document.getElementById('{id}')?.innerText ?? ''")

    def wait_for_text(self, id, text):
        wait_for(lambda: text in self.text(id), f"{text!r} in #{id}")

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._child.stdout], [], [], PATIENCE)[0], "chromium is silent"
            data = self._child.stdout.read(1 << 20)
            assert data, "chromium has ended"
            self._unread += data
        message, self._unread = self._unread.split(b"\0", 1)
        return json.loads(message)
