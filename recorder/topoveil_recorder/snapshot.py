"""How a run stands at one moment, for the progress line and the live view."""

import math
from collections.abc import Sequence
from typing import Literal

import msgspec

from topoveil.topics import Party
from topoveil_recorder.machine import Recorder

_HEARTBEATS_MISSED = 2.5  # before a node counts as silent. It sends 16 in each timeout


class NodeHealth(msgspec.Struct, frozen=True, gc=False):
    """One node, as the recorder sees it.

    Attributes:
        steps: How many of its states are recorded.
        state: "silent" means that its heartbeats are overdue, and "lost" that it will not come back.
        silence: Seconds since it was last heard, or None if it never was.
        incarnations: How many times it has started.
        waiting_for: The parties that it cannot go on without.
    """

    steps: int
    state: Literal["unheard", "running", "silent", "lost", "finished"]
    silence: float | None
    incarnations: int
    waiting_for: tuple[Party, ...]


class StruckFault(msgspec.Struct, frozen=True):
    """An outage that has struck, `time` seconds after the launch. It is `active` until it heals."""

    place: int  # among the run's faults. Those that were added during the run come last
    spec: str
    kind: str
    parties: tuple[Party, ...]
    time: float
    active: bool


class Snapshot(msgspec.Struct, frozen=True):
    """A run at one moment. `epoch` and `round` are the last that all remaining nodes have published."""

    time: float  # by the wall clock
    phase: Literal["starting", "setup", "rounds", "done", "failed"]
    epoch: int
    round: int
    rounds_per_second: float | None
    error: str | None
    lost: list[Party]
    nodes: list[NodeHealth]
    faults: list[StruckFault]


def take_snapshot(
    recorder: Recorder,
    now: float,
    wall_time: float = 0.0,
    rate: float | None = None,
    faults: Sequence[StruckFault] = (),
) -> Snapshot:
    """Describe a run, at a cost that grows with its edges and not with its states.

    Args:
        recorder: The run's recorder.
        now: The time, by the recorder's clock.
        wall_time: The time, by the wall clock.
        rate: The recent rounds a second.
        faults: The outages so far.
    """
    steps = [recorder.steps(node) for node in range(len(recorder.names))]
    nodes = [_health(recorder, node, steps, now) for node in range(len(steps))]
    phase: Literal["starting", "setup", "rounds", "done", "failed"]
    if recorder.done:
        phase = "done" if recorder.complete and not recorder.error else "failed"
    else:
        phase = "rounds" if recorder.count else "setup" if recorder.present else "starting"
    error = str(recorder.error) if recorder.error else None
    return Snapshot(
        wall_time, phase, *position(recorder), rate, error, sorted(recorder.lost), nodes, list(faults)
    )


def position(recorder: Recorder) -> tuple[int, int]:
    """Return the last epoch and round that all nodes have published, but those that were left behind."""
    steps = [recorder.steps(node) for node in range(len(recorder.names))]
    behind = recorder.lost | recorder.detector.gone.keys()
    behind |= {peer for (_, peer), step in recorder.dismissals.items() if peer >= 0 and steps[peer] <= step}
    slowest = min((count for node, count in enumerate(steps) if node not in behind), default=min(steps))
    return divmod(max(slowest - 1, 0), recorder.rounds + 1)


def is_silent(recorder: Recorder, node: int) -> bool:
    """Whether an unfinished node was heard before, and its heartbeats are now overdue."""
    silence = recorder.last_tick - recorder.links[node].heard
    overdue = _HEARTBEATS_MISSED * recorder.timeout / 16 < silence < math.inf
    return overdue and node in recorder.detector.unfinished


def _health(recorder: Recorder, node: int, steps: list[int], now: float) -> NodeHealth:
    heard, step = recorder.links[node].heard, steps[node]
    silence = None if heard == -math.inf else max(now - heard, 0.0)
    state: Literal["unheard", "running", "silent", "lost", "finished"]
    if node not in recorder.detector.unfinished:
        state = "finished"
    elif node in recorder.lost or node in recorder.detector.gone:
        state = "lost"
    else:
        state = "unheard" if silence is None else "silent" if is_silent(recorder, node) else "running"
    awaited = _awaited(recorder, node, steps) if state == "running" else []
    return NodeHealth(step, state, silence, recorder.incarnations(node), tuple(awaited))


def _awaited(recorder: Recorder, node: int, steps: list[int]) -> list[Party]:
    """Heartbeats are rare, so the senders that are behind a node say more than its last one, if any are."""
    step, design = steps[node], recorder.designs.get(node)
    senders = design.row if design and step % (recorder.rounds + 1) else ()
    behind = [j for j in senders if steps[j] < step and (node, j) not in recorder.dismissals]
    reported_at, reported = recorder.awaited.get(node, (step, []))
    return behind or (reported if reported_at == step else [])
