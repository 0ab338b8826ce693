"""Decides when a run has failed, and which parties are lost.

A live node sends heartbeats however long it waits. So when progress stops, the silent nodes are the lost
ones, and those that only wait for them are not.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from topoveil.errors import RunError
from topoveil.protocol.links import Link
from topoveil.topics import COORDINATOR, Party
from topoveil.wording import enumerated

SETTLE = 0.5  # seconds allowed for messages in transit, once a node is known to be gone for good


@dataclass(frozen=True)
class TimeoutPolicy:
    """When silence means failure. `go_on` and `patient` together give the four `--on-loss` policies.

    Attributes:
        timeout: The seconds that a party may stay silent.
        start_timeout: The same for a party that has not been heard yet.
        go_on: The others go on without a silent node (`continue` and `heal`).
        central: The nodes need a coordinator.
        patient: A silent party may come back, so silence alone never fails the run (`wait` and `heal`).
    """

    timeout: float
    start_timeout: float
    go_on: bool
    central: bool
    patient: bool = False


@dataclass(frozen=True)
class Verdict:
    """The run is over without the `lost` parties. `error` is None if all the others have finished."""

    lost: set[Party]
    error: RunError | None


class FailureDetector:
    """Judges a run by when the recorder last heard each node.

    Attributes:
        unfinished: The nodes whose record is not yet whole. The recorder keeps it current.
        gone: The parties that are known not to come back, and why.
    """

    def __init__(self, names: Sequence[str], links: Mapping[Party, Link], rules: TimeoutPolicy) -> None:
        self.unfinished = set(range(len(names)))
        self.gone: dict[Party, str] = {}
        self._names, self._links, self._rules = names, links, rules
        self._first_gone = math.inf  # when a node was first known to be gone

    def verdict(self, now: float, awake: float, idle: float, designed: int) -> Verdict | None:
        """Return how the run has ended, or None while it may still get further.

        Args:
            now: The time.
            awake: Since when the recorder has been able to hear.
            idle: Seconds since any node got further.
            designed: How many nodes have reported their design.
        """
        rules, timeout, n = self._rules, self._rules.timeout, len(self._names)
        silence = {node: now - max(self._links[node].heard, awake) for node in self.unfinished}
        unheard = {node for node in self.unfinished if self._links[node].heard == -math.inf}
        gone = self.unfinished & self.gone.keys()
        if gone:
            self._first_gone = min(self._first_gone, now)

        def silent(share: float) -> set[Party]:
            return {node for node, seconds in silence.items() if seconds >= share * timeout}

        if rules.go_on and (designed == n or rules.patient):
            lost = gone | silent(1)
            if lost == self.unfinished and len(lost) < n:
                return Verdict(lost, None)
            if rules.patient:
                stuck = gone and idle >= rules.start_timeout + 2.5 * timeout
                return self._failure(gone, idle) if stuck or len(gone) == n else None
            hopeless = len(lost) == n or idle >= 2.5 * timeout  # giving a neighbour up takes a timeout
            return self._failure(lost, idle) if hopeless else None
        settled = min(idle, now - self._first_gone) >= min(SETTLE, timeout) or idle >= timeout
        if gone and settled:  # without patience, they may have left because another fell silent
            return self._failure(gone if rules.patient else silent(0.9) - unheard or gone, idle)
        if idle < timeout:
            return None
        if not rules.patient and (fallen := silent(0.5) - unheard):
            return self._failure(fallen, idle)
        if designed < n and COORDINATOR in self.gone:
            return self._failure({COORDINATOR}, idle)
        if rules.patient or (idle < rules.start_timeout and (unheard or not designed)):
            return None
        if len(self.unfinished) < n and idle < 1.25 * timeout:
            return None  # a finished node may be lost with states undelivered: only its listeners can tell
        return self._failure(unheard or ({COORDINATOR} if rules.central and designed < n else set()), idle)

    def _failure(self, lost: set[Party], idle: float) -> Verdict:
        waited = f"No progress for {idle:.3g} s"
        if COORDINATOR in lost:
            why = self.gone.get(COORDINATOR, f"no row or word to start came from it for {idle:.3g} s")
            reason = f"the coordinator is lost ({why}) before its design was in force. "
            reason += "No node falls back to its true weights: start it, or choose `balanced`."
        elif not lost:
            reason = f"every node answers, but none gets further. {waited}. Raise --timeout."
        elif len(lost) == len(self._names) and not lost <= self.gone.keys():
            lost = set()
            reason = f"no node can be heard, so the broker is down or the recorder is cut off. {waited}."
        else:
            names = enumerated(self._names[node] for node in sorted(lost))
            causes = dict.fromkeys(self.gone.get(node, f"silent for {idle:.3g} s") for node in sorted(lost))
            reason = f"node {names} is" if len(lost) == 1 else f"nodes {names} are"
            reason += f" lost ({'; '.join(causes)}). "
            reason += self._cure()
        return Verdict(lost, RunError(reason))

    def _cure(self) -> str:
        if not self._rules.patient:
            return "Raise --timeout if it was only slow; after set-up, --on-loss continue goes on without it."
        if not self._rules.go_on:
            return "It cannot come back, so waiting is futile. After set-up, --on-loss continue goes on."
        return "The others cannot agree: if they are not strongly connected, set-up needs every node."
