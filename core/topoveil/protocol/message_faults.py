"""Seeded faults on single messages, applied where they are received."""

from collections import Counter
from random import Random

import msgspec

from topoveil.topics import Party


class MessageFaults(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    seed: int
    drop: float = 0.0  # a probability
    duplicate: float = 0.0
    delay: float = 0.0  # seconds
    jitter: float = 0.0  # the delay is uniform within this many seconds either way, so messages overtake

    @property
    def longest_delay(self) -> float:
        return self.delay + self.jitter


class MessageFaultInjector:
    """One party in the weather. Each topic has its own dice, so what befalls its n-th message is seeded."""

    def __init__(self, weather: MessageFaults, party: Party, tally: Counter[str]) -> None:
        self._weather = weather
        self._party = party
        self._tally = tally
        self._dice: dict[tuple[Party, bool], Random] = {}

    def delays(self, sender: Party, public: bool) -> list[float]:
        """When the next message on a topic arrives: never, once or twice."""
        weather = self._weather
        dice = self._dice.get((sender, public))
        if dice is None:
            dice = self._dice[sender, public] = Random(f"{weather.seed}/{self._party}/{sender}/{public}")
        if dice.random() < weather.drop:
            self._tally["drop"] += 1
            return []
        copies = 1
        if dice.random() < weather.duplicate:
            self._tally["duplicate"] += 1
            copies = 2
        if not (weather.delay or weather.jitter):
            return [0.0] * copies
        self._tally["delay"] += 1
        return [max(weather.delay + weather.jitter * dice.uniform(-1, 1), 0.0) for _ in range(copies)]
