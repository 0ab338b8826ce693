"""Times the state rounds of a run by the wall clock, from what the recorder sees."""

import time


class Stopwatch:
    """Times a run of `n` nodes. Each method is given the count of all states that have come so far."""

    def __init__(self, n: int) -> None:
        self._n = n
        self._begun = 0
        self._first = self._all_began = self._end = (0.0, 0)

    def began(self, count: int) -> None:
        """A node's first state has come."""
        self._begun += 1
        if self._begun == 1:
            self._first = (time.perf_counter(), count)
        if self._begun == self._n:
            self._all_began = (time.perf_counter(), count)
        self.ended(count)

    def ended(self, count: int) -> None:
        """A node's last state has come."""
        if count > self._end[1]:
            self._end = (time.perf_counter(), count)

    @property
    def rounds_per_second(self) -> float | None:
        """From when the last node began, or the first if little came after that."""
        if self._begun < self._n:
            return None
        start = self._all_began if 2 * self._all_began[1] < self._end[1] else self._first
        return (self._end[1] - start[1]) / self._n / max(self._end[0] - start[0], 1e-9)
