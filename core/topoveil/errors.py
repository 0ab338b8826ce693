"""Errors that a user can act on. Each message names the cause and the cure."""

import os
import sys
from collections.abc import Callable
from typing import Self


class TopoveilError(Exception):
    """Shown as one message, with no traceback."""

    exit_status = 2

    def with_note(self, note: str) -> Self:
        """The same error, with a further sentence."""
        self.args = (f"{str(self).rstrip('.')}. {note}",)
        return self


class InputError(TopoveilError):
    """A file or an option is wrong."""


class LoginError(InputError):
    """The broker refused the login or a subscription, or is not trusted. A retry cannot help."""


class DesignError(TopoveilError):
    """The chosen design does not exist for this network."""

    node = 0  # where it was found, when a whole network's set-up is tried in memory


class RunError(TopoveilError):
    """The input was sound, but the run failed: a party was lost or a time limit passed."""

    exit_status = 3


class SplitError(RunError):
    """Nodes were lost and the network fell apart, so the survivors no longer agree on one value."""


def exit_status_of(program: str, action: Callable[[], int | None]) -> int:
    """Run a program's body, and turn a user's mistake into a message and an exit status."""
    try:
        return action() or 0
    except TopoveilError as error:
        print(f"{program}: {error}", file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        print(f"{program}: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader of the output has gone, as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
