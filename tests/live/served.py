"""Starts a command that serves the live view, and talks to it as a script would."""

import contextlib
import http.client
import json
import os
import re
import subprocess
import tempfile
import threading
import time
from urllib.parse import urlsplit

from tests.runs.commands import COMMAND, wait_until

NAMES = ["<script>document.title='x'</script>", '"><img src=x>', "a,b \\ {c}", "東京", "</svg>", "w" * 200]


class Served:
    """A running `topoveil watch` or `topoveil run --live`, ended with the `with` block."""

    def __init__(self, *arguments, token="", terminal=False):
        self._log = tempfile.NamedTemporaryFile("a")  # noqa: SIM115
        streams = {"stdin": subprocess.DEVNULL, "stdout": self._log, "stderr": self._log}
        if terminal:
            ours, theirs = os.openpty()
            streams = dict.fromkeys(streams, theirs)
            threading.Thread(target=self._copy_to_log, args=(ours,), daemon=True).start()
        environment = {**os.environ, "TOPOVEIL_LIVE_TOKEN": token}
        command = [*COMMAND, *map(str, arguments)]
        self.process = subprocess.Popen(command, env=environment, **streams)
        if terminal:
            os.close(theirs)

    def _copy_to_log(self, terminal):
        with open(terminal, "rb", buffering=0) as screen, contextlib.suppress(OSError, ValueError):
            while text := screen.read(4096):
                os.write(self._log.fileno(), text)

    def __enter__(self):
        try:
            wait_until(lambda: self.process.poll() is not None or "?token=" in self.log, 120)
            assert "?token=" in self.log, self.log
        except BaseException:
            self.__exit__()
            raise
        self.url, self.token = re.search(r"(http://\S+\?token=(\S+))", self.log).groups()
        self.port = urlsplit(self.url).port
        return self

    def __exit__(self, *exception):
        self.process.kill()  # its children die with it
        self.process.wait()
        self._log.close()

    @property
    def log(self):
        with open(self._log.name, encoding="utf-8") as file:
            return file.read()

    def request(self, path, body=None, **headers):
        """Returns the status and the text. With a body, it is a POST."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            connection.request("GET" if body is None else "POST", path, body and json.dumps(body), headers)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def events(self):
        """Yields the name and the content of each server-sent event, until the stream ends."""
        with contextlib.closing(
            http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        ) as connection:
            connection.request("GET", f"/events?token={self.token}")
            for line in connection.getresponse():
                field, _, value = line.decode().strip().partition(": ")
                if field == "event":
                    name = value
                elif field == "data":
                    yield name, json.loads(value)

    def act(self, path, **body):
        return self.request(path, body, Authorization=f"Bearer {self.token}")

    def status(self):
        code, text = self.request(f"/status?token={self.token}")
        assert code == 200, text
        return json.loads(text)

    def until(self, condition):
        """Returns the first status that meets the condition."""
        return wait_until(lambda: self._status_if(condition), 120)

    def _status_if(self, condition):
        if condition(status := self.status()):
            return status
        time.sleep(0.05)  # leaves the processor to the run
        return None
