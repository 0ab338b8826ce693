"""Puts into words why a node is waiting, or why it cannot go on."""

import math
from collections.abc import Sequence

from topoveil.errors import InputError
from topoveil.protocol.links import Link
from topoveil.topics import Party
from topoveil_node.config import NodeSettings

NEW_RUN = "start every node on a new run with --run"
_MAX_NAMED = 5


def silent_parties(settings: NodeSettings, silent: Sequence[Link], bad_messages: int) -> str:
    """Return a sentence about a wait for parties that do not answer, with its likely cause."""
    names, many = _names(settings, silent), len(silent) > 1
    they, are = ("they", "are") if many else ("it", "is")
    if any(link.heard > -math.inf for link in silent):
        return f"waits for {names}, which {are} silent. Check that {they} {are} running and connected."
    cause = "the broker's access list is probably not this deployment's"
    if bad_messages:
        cause = "the run tags probably differ, since unreadable messages arrive"
    return f"waits for {names}, which it has not heard yet. If {they} {are} running, {cause}."


def no_broker(settings: NodeSettings, awaited: Sequence[Link]) -> str:
    """Return a sentence about a wait that the broker causes."""
    return f"waits for the broker, and through it for {_names(settings, awaited)}."


def stalled_parties(settings: NodeSettings, awaited: Sequence[Link]) -> str:
    """Return a sentence about a wait for parties that answer, but make no progress."""
    names, answers = _names(settings, awaited), "answer" if len(awaited) > 1 else "answers"
    return f"waits for {names}, which {answers}. Further on, a node has no reading yet or is out of reach."


def lost_journal(settings: NodeSettings, witness: Party) -> InputError:
    """Return the error of a node whose neighbour `witness` has seen it further on than its journal says."""
    return InputError(
        f"{settings.name(settings.node)} cannot rejoin this run: {settings.name(witness)} has seen it "
        "further on than its journal says. So the journal was lost or cut short, or another copy of this "
        f"node is running. Restore the whole journal, or stop this copy, or {NEW_RUN}. "
        "Under `--design relay` a node needs no journal to rejoin."
    )


def _names(settings: NodeSettings, links: Sequence[Link]) -> str:
    names = [settings.name(peer) for peer in sorted(link.peer for link in links)]
    if len(names) > _MAX_NAMED:
        names[_MAX_NAMED:] = [f"{len(names) - _MAX_NAMED} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]
