"""The eavesdropper's current picture of the network: a quick estimate from what it has heard so far.

Run as a program, this keeps a folder's `picture.json` current from its journal until standard input closes.
That is a process of its own, so that it never delays the listening or distorts the arrival times.
"""

import contextlib
import os
import sys
import threading
import time
from pathlib import Path

import msgspec
import numpy as np

from topoveil.atomic import write_atomically
from topoveil.model.trace import Trace
from topoveil_eavesdropper.attacks.closed_rows import closed_rows
from topoveil_eavesdropper.attacks.partial import partial
from topoveil_eavesdropper.attacks.sparse import sparse
from topoveil_eavesdropper.attacks.timing import timing
from topoveil_eavesdropper.estimation.estimate import Estimate
from topoveil_eavesdropper.estimation.nonnegative import SolverError
from topoveil_eavesdropper.journal import JournalReader
from topoveil_eavesdropper.listener import Listener
from topoveil_eavesdropper.log import Log

FILE = "picture.json"
PICTURE_NODES = 300  # of more observed nodes, only the first are drawn
_MAX_EPOCHS, _MAX_ROUNDS, _MAX_TIMES = 400, 100, 40_000
_CPU_SHARE = 0.05


class Picture(msgspec.Struct, frozen=True):
    """The edges that the eavesdropper claims at one moment.

    Attributes:
        heard: How many states it has heard.
        epoch: The latest epoch that it has heard of.
        round: The latest round of that epoch.
        attack: The attacks that made the claims, joined by "+"; empty if there are none.
        claims: Listener, sender and score. Those from the states come first, with their weights as scores.
        nodes: How many of the observed nodes it looked at.
    """

    heard: int
    epoch: int
    round: int
    attack: str
    claims: list[tuple[str, str, float]]
    nodes: int = 0
    format: int = 1


def current_picture(observed: Trace, arrivals: Trace | None, bound: int) -> Picture:
    """Claim edges from the states where they decide a node's senders, and elsewhere from arrival times.

    Args:
        observed: The states heard so far.
        arrivals: When each came, if that is known.
        bound: An upper bound on the number of nodes.
    """
    names = observed.names[:PICTURE_NODES]
    n, width = len(names), len(observed.components) or 1
    rounds = max(min(_MAX_ROUNDS, 2000 // max(len(observed.epochs), 1)), 3)
    early = tuple(states[:rounds, :n] for states in observed.epochs[: _MAX_EPOCHS // width + 1])
    estimates, decided = [], np.zeros(n, dtype=bool)
    with contextlib.suppress(SolverError):  # the next picture may do better, and the final attack reports it
        if found := _from_states(Log.of(Trace(names, early, observed.components)), bound):
            estimates, decided = [found], decided if found.rows is None else found.rows
    if arrivals and not decided.all():
        times = tuple(epoch[:, :n] for epoch in arrivals.epochs)
        if found := timing(Trace(names, times), _MAX_TIMES // max(n, _MAX_ROUNDS)):
            claimed = decided[:, None] | (estimates[0].edges if estimates else False)
            estimates.append(Estimate(found.attack, found.W, found.edges & ~claimed))
    return Picture(
        heard=sum(int(np.count_nonzero(~np.isnan(states))) for states in observed.epochs) // width,
        epoch=max(len(observed.epochs) - 1, 0),
        round=max(len(observed.epochs[-1]) - 1, 0) if observed.epochs else 0,
        attack="+".join(each.attack for each in estimates if each.edges.any()),
        claims=[claim for each in estimates for claim in each.claims(names)],
        nodes=n,
    )


def _from_states(log: Log, bound: int) -> Estimate | None:
    if not len(log.updates):
        return None
    closed = closed_rows(log)
    if closed.rows is None or closed.rows.all():
        return closed
    if log.n < bound:
        found = partial(log, closed)
        return Estimate(found.attack, found.W, found.edges, rows=closed.rows) if found else closed
    election = log.only((log.epoch == 0) & (log.round < bound))  # these rounds may have run unprotected
    first = closed_rows(election) if len(election.updates) else closed
    best = max(closed, first, key=lambda each: int(each.edges.sum()))
    return sparse(log) if not best.edges.any() and log.whole.count > 2 * log.n else best


def write_picture(listener: Listener, folder: Path) -> None:
    """Replace the folder's `picture.json` with the listener's current picture. Raises OSError."""
    picture = current_picture(listener.trace(), listener.arrivals(), listener.settings.bound)
    write_atomically(folder / FILE, msgspec.json.encode(picture))


def read_picture(folder: Path) -> Picture | None:
    """Return the picture in an eavesdropper's folder, or None if it has none that can be read."""
    try:
        return msgspec.json.decode((folder / FILE).read_bytes(), type=Picture)
    except (OSError, msgspec.DecodeError):
        return None


def _follow(folder: Path, seconds: float) -> None:
    reader, drawn = JournalReader(folder), -1
    while True:
        start = time.process_time()
        if (listener := reader.update()) and listener.heard != drawn:
            with contextlib.suppress(OSError):  # on Windows, a reader may hold the file open
                write_picture(listener, folder)
                drawn = listener.heard
        time.sleep(max(seconds, (time.process_time() - start) / _CPU_SHARE))


if __name__ == "__main__":
    import scipy.optimize  # noqa: F401  # now, so that its import is not counted as the first picture's work

    threading.Thread(target=_follow, args=(Path(sys.argv[1]), float(sys.argv[2])), daemon=True).start()
    with contextlib.suppress(KeyboardInterrupt):
        sys.stdin.read()
    os._exit(0)
