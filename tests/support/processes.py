"""`streamcp` commands in the background."""

import json
import os
import re
import subprocess
import tempfile
import time
import urllib.request
from pathlib import Path

from helpers import COMMAND

QUICK = {"STREAMCP_KAFKA_SESSION_TIMEOUT_MS": "3000", "STREAMCP_KAFKA_HEARTBEAT_INTERVAL_MS": "300"}
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(url, **headers):
    with _DIRECT.open(urllib.request.Request(url, headers=headers), timeout=30) as response:
        text = response.read().decode()
        return json.loads(text) if "json" in response.headers["Content-Type"] else text


def wait_for(condition, what, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


class Process(subprocess.Popen):
    def __init__(self, *arguments, **environment):
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log")
        with self._log.open("w") as log:
            super().__init__(
                [*COMMAND, *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=log,
                env=os.environ | QUICK | environment,
            )

    @property
    def log(self):
        return self._log.read_text()

    @property
    def url(self):
        self.wait_to_say("The monitor is at")
        return re.search(r"http://\S+", self.log)[0]

    def write(self, text):
        self.stdin.write(text.encode())
        self.stdin.flush()

    def wait_to_say(self, *texts):
        wait_for(lambda: any(text in self.log for text in texts) or self.poll() is not None, texts)
        assert any(text in self.log for text in texts), self.log

    def __exit__(self, *_):
        self.kill()
        self.wait()
        self.stdin.close()
        self._folder.cleanup()
