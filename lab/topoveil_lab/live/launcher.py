"""The launcher's side of `topoveil run --live`. The server is a child process, `python -m topoveil_lab.live`.

The two exchange lines of JSON, each a word and its argument:

- The child sends "listening" with its address, or "refused" with the reason, and later "strike" with a kind
  of fault and a node.
- The launcher sends "show" with the run folder, and answers "strike" with "struck" or "refused". It closes
  the pipe when the run is over.
"""

import contextlib
import json
import subprocess
import sys
import threading
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Self

from topoveil.errors import InputError, RunError, TopoveilError
from topoveil.processes import spawn, stop
from topoveil.wording import say

if TYPE_CHECKING:
    from topoveil_lab.faults.requests import FaultRequests

_FAREWELL_SECONDS = 30.0  # the most that the server gets to hand its visitors the end of the run


def send(pipe: IO[bytes], word: str, argument: Any) -> None:
    """Send one line. If the other side has gone, nothing happens."""
    with contextlib.suppress(OSError, ValueError):
        pipe.write(json.dumps([word, argument]).encode() + b"\n")
        pipe.flush()


class LiveView:
    """Serves the page of one run, until the `with` block ends. If the server dies, the run goes on.

    Args:
        host: The address to bind to.
        port: The port, or 0 for any.

    Attributes:
        url: The page's address, with its token.

    Raises:
        InputError: The port is in use, or the address is not this machine's.
        RunError: The server did not start.
    """

    def __init__(self, host: str, port: int) -> None:
        command = [sys.executable, "-P", "-m", __package__, host, str(port)]
        self._process = spawn(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._process.stdin and self._process.stdout
        self._to_server, self._from_server = self._process.stdin, self._process.stdout
        word, text = json.loads(self._from_server.readline() or '["died", ""]')
        if word != "listening":
            self.__exit__()
            raise InputError(text) if text else RunError("the live view did not start. Run without --live.")
        self.url: str = text

    def show(self, folder: Path) -> "FaultRequests":
        """Show the run in this folder, and return the faults that its visitors will ask for."""
        from topoveil_lab.faults.requests import FaultRequests

        requests = FaultRequests()
        send(self._to_server, "show", str(folder.resolve()))
        threading.Thread(target=self._pass_on, args=(requests,), name="live-faults", daemon=True).start()
        return requests

    def linger(self, error: TopoveilError | None = None) -> None:
        """Keep the page up after the run: at a terminal until Ctrl-C, and in a script only for a moment."""
        interrupted = error is not None and error.exit_status == 130
        at_terminal = all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))
        with contextlib.suppress(KeyboardInterrupt, subprocess.TimeoutExpired):
            if at_terminal and not interrupted:
                say(f"\n{'The run failed. ' * bool(error)}The live view stays at {self.url} until Ctrl-C.")
                self._process.wait()
            else:
                self._hang_up()
                self._process.wait(_FAREWELL_SECONDS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        stop([self._process], grace=0)
        self._hang_up()
        self._from_server.close()

    def _hang_up(self) -> None:
        with contextlib.suppress(OSError):
            self._to_server.close()

    def _pass_on(self, requests: "FaultRequests") -> None:
        with contextlib.suppress(OSError, ValueError):  # the pipe has been closed
            for line in self._from_server:
                try:
                    send(self._to_server, "struck", requests.inject(*json.loads(line)[1]))
                except InputError as refusal:
                    send(self._to_server, "refused", str(refusal))
