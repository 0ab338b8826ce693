"""Strikes each outage at its moment, heals it, and notes what really happened. Time is an input."""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from typing import Protocol

from topoveil.topics import Party
from topoveil_lab.planning.fault_specs import Fault, Outage


class FaultTarget(Protocol):
    """A runtime's hold on its parties. A strike says whether there was anything to strike.

    Healing may be called on a party that has died or been restarted since it was struck.
    """

    def kill(self, party: Party) -> bool: ...
    def restart(self, party: Party) -> None: ...
    def pause(self, party: Party) -> bool: ...
    def resume(self, party: Party) -> None: ...
    def cut(self, party: Party) -> bool: ...
    def mend(self, party: Party) -> None: ...
    def kill_broker(self) -> bool: ...
    def restart_broker(self) -> None: ...


class FaultInjector:
    """Outages are known by their place in `faults`, which is also the id of their breakpoint."""

    def __init__(self, faults: Sequence[Fault], fleet: FaultTarget, now: float) -> None:
        self.struck: dict[int, float] = {}  # seconds after the start
        self.killed: Counter[Party] = Counter()  # above 0 while a party is down by our own hand
        self.lost: set[Party] = set()  # killed for good
        self._outages = {place: fault for place, fault in enumerate(faults) if isinstance(fault, Outage)}
        self._fleet = fleet
        self._start = now
        self._tried: set[int] = set()
        self._active: Counter[tuple[str, Party]] = Counter()
        self._healing: list[tuple[float, int, tuple[Party, ...]]] = []
        self._timed = sorted(
            (now + fault.at, k) for k, fault in self._outages.items() if fault.at is not None
        )

    @property
    def deadline(self) -> float:
        """When `tick` is next due."""
        return min(queue[0][0] if queue else math.inf for queue in (self._timed, self._healing))

    def tick(self, now: float) -> None:
        while self._healing and self._healing[0][0] <= now:
            _, place, parties = heapq.heappop(self._healing)
            for party in parties:
                self._heal(self._outages[place].kind, party)
        while self._timed and self._timed[0][0] <= now:
            self.strike(self._timed.pop(0)[1], now)

    def strike(self, place: int, now: float) -> None:
        """An outage strikes once, however often a restarted node reaches its breakpoint."""
        if place in self._tried or place not in self._outages:
            return
        self._tried.add(place)
        outage = self._outages[place]
        hit = tuple(party for party in outage.targets or (0,) if self._hit(outage.kind, party))
        if hit:
            self.struck[place] = now - self._start
            heapq.heappush(self._healing, (now + outage.seconds, place, hit))
        if outage.kind == "kill" and outage.seconds == math.inf:
            self.lost.update(hit)

    def _hit(self, kind: str, party: Party) -> bool:
        fleet = self._fleet
        strikes = {"kill": fleet.kill, "pause": fleet.pause, "partition": fleet.cut}
        really = strikes[kind](party) if kind in strikes else fleet.kill_broker()
        if really or self._active[kind, party]:  # a second outage prolongs the first
            self._active[kind, party] += 1
            self.killed[party] += kind == "kill"
            return True
        return False

    def _heal(self, kind: str, party: Party) -> None:
        fleet = self._fleet
        self._active[kind, party] -= 1
        self.killed[party] -= kind == "kill"
        if not self._active[kind, party]:
            cures = {"kill": fleet.restart, "pause": fleet.resume, "partition": fleet.mend}
            cures.get(kind, lambda _: fleet.restart_broker())(party)
