"""Injects each outage at its moment, heals it, and notes what really happened. Time is an input."""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from typing import Protocol

from topoveil.topics import RECORDER, Party
from topoveil_lab.planning.fault_specs import Fault, Outage
from topoveil_recorder.machine import Recorder
from topoveil_recorder.snapshot import StruckFault


class Restartable(Protocol):
    """Whatever runs a party that can be killed."""

    def kill(self, party: Party) -> bool: ...
    def restart(self, party: Party) -> None: ...


class FaultTarget(Restartable, Protocol):
    """What a runtime offers to the injector.

    A method that causes an outage returns whether there was anything to stop. One that heals it may be
    called on a party that has died or been restarted since.
    """

    def pause(self, party: Party) -> bool: ...
    def resume(self, party: Party) -> None: ...
    def cut(self, party: Party) -> bool: ...
    def mend(self, party: Party) -> None: ...
    def kill_broker(self) -> bool: ...
    def restart_broker(self) -> None: ...
    def kill_server(self, server: int) -> bool: ...
    def restart_server(self, server: int) -> None: ...
    def truncate_journal(self, party: Party, share: float) -> None: ...


class FaultInjector:
    """Runs the outages among `faults`. Each is known by its place there, which is also its breakpoint's id.

    Args:
        faults: The run's faults.
        fleet: The parties and the broker.
        now: The time of the launch.
        recorder_host: What kills and restarts the recorder, where `fleet` does not.

    Attributes:
        start: The time of the launch.
        struck: For each outage that has struck, the seconds from the launch.
        killed: Above 0 for a party while an outage keeps it dead.
        lost: The parties that `faults` have killed for good.
    """

    def __init__(
        self,
        faults: Sequence[Fault],
        fleet: FaultTarget,
        now: float,
        recorder_host: Restartable | None = None,
    ) -> None:
        self.struck: dict[int, float] = {}
        self.killed: Counter[Party] = Counter()
        self.lost: set[Party] = set()
        self._outages = {place: fault for place, fault in enumerate(faults) if isinstance(fault, Outage)}
        self._planned = self._next_place = len(faults)
        self._fleet, self._recorder_host = fleet, recorder_host or fleet
        self.start = now
        self._tried: set[int] = set()
        self._active: Counter[tuple[str, int]] = Counter()  # by kind, and party or server
        self._healing: list[tuple[float, int, tuple[int, ...]]] = []  # when, which outage, and whom
        self._timed = sorted(
            (now + fault.at, place) for place, fault in self._outages.items() if fault.at is not None
        )

    @property
    def deadline(self) -> float:
        """When `tick` is next due."""
        return min(queue[0][0] if queue else math.inf for queue in (self._timed, self._healing))

    @property
    def added(self) -> dict[int, Outage]:
        """The outages that `add` has injected, by their places, which follow those of `faults`."""
        return {place: outage for place, outage in self._outages.items() if place >= self._planned}

    def history(self) -> list[StruckFault]:
        """Return the outages that have struck, in that order."""
        active = {place for _, place, _ in self._healing}
        return [
            StruckFault(place, outage.spec, outage.kind, outage.targets, time, place in active)
            for place, time in self.struck.items()
            for outage in [self._outages[place]]
        ]

    def tick(self, now: float) -> None:
        """Heal and inject all that is due."""
        while self._healing and self._healing[0][0] <= now:
            _, place, hit = heapq.heappop(self._healing)
            for target in hit:
                self._heal(self._outages[place].kind, target)
        while self._timed and self._timed[0][0] <= now:
            self.strike(self._timed.pop(0)[1], now)

    def strike(self, place: int, now: float) -> None:
        """Inject an outage, but only once, however often a restarted node reaches its breakpoint."""
        if place in self._tried or place not in self._outages:
            return
        self._tried.add(place)
        outage = self._outages[place]
        hit = self._inject(outage, place, now)
        if outage.kind == "kill" and outage.seconds == math.inf:
            self.lost.update(hit)

    def strike_overdue(self, recorder: Recorder, now: float) -> bool:
        """Inject the recorder's outages whose round has passed unseen, and return whether there were any.

        A node waits only briefly for these, since a recorder that is struck cannot tell it to go on. So a
        recorder that was cut off just then, or lost the message, misses the moment.
        """

        def passed(outage: Outage) -> bool:
            step = outage.epoch * (recorder.rounds + 1) + (outage.round or 0)
            return outage.round is not None and recorder.steps(outage.trigger) > step

        overdue = [
            place
            for place, outage in self._outages.items()
            if RECORDER in outage.targets and place not in self._tried and passed(outage)
        ]
        for place in overdue:
            self.strike(place, now)
        return bool(overdue)

    def add(self, outage: Outage, now: float) -> bool:
        """Inject an outage that was not planned, and return whether there was anything to stop."""
        if not self._inject(outage, self._next_place, now):
            return False
        self._outages[self._next_place] = outage
        self._tried.add(self._next_place)
        self._next_place += 1
        return True

    def amend(self, place: int, outage: Outage) -> None:
        """Replace an added outage that is still active by one of another length."""
        self._outages[place] = outage
        end = self.start + self.struck[place] + outage.seconds
        self._healing = sorted((end if k == place else due, k, hit) for due, k, hit in self._healing)

    def _inject(self, outage: Outage, place: int, now: float) -> tuple[int, ...]:
        hit = tuple(target for target in outage.targets or (outage.server,) if self._hit(outage, target))
        if hit:
            self.struck[place] = now - self.start
            heapq.heappush(self._healing, (now + outage.seconds, place, hit))
        return hit

    def _hit(self, outage: Outage, target: int) -> bool:
        fleet, kind = self._fleet, outage.kind
        actions = {
            "kill": self._host_of(target).kill,
            "pause": fleet.pause,
            "partition": fleet.cut,
            "kill-broker": fleet.kill_server,
        }
        stopped = actions[kind](target) if kind in actions else fleet.kill_broker()
        if not stopped and not self._active[kind, target]:  # a second outage prolongs the first
            return False
        self._active[kind, target] += 1
        self.killed[target] += kind == "kill"
        if outage.journal_kept < 1:
            fleet.truncate_journal(target, outage.journal_kept)
        return True

    def _heal(self, kind: str, target: int) -> None:
        fleet = self._fleet
        self._active[kind, target] -= 1
        self.killed[target] -= kind == "kill"
        if self._active[kind, target]:
            return
        actions = {
            "kill": self._host_of(target).restart,
            "pause": fleet.resume,
            "partition": fleet.mend,
            "kill-broker": fleet.restart_server,
        }
        actions.get(kind, lambda _: fleet.restart_broker())(target)

    def _host_of(self, party: Party) -> Restartable:
        return self._recorder_host if party == RECORDER else self._fleet
