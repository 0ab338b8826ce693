"""Logs a condition that lasts, such as a broker out of reach, without flooding the log."""

import asyncio
import logging
import math

_REMINDER = 60.0  # seconds between warnings about one condition
_MIN_GAP = 2.0  # seconds between any two warnings
_log = logging.getLogger("topoveil")


class TroubleLog:
    """Warns when a trouble has lasted `grace` seconds, each minute after that, and says when it is over.

    Args:
        name: The party's name, with which each line starts.
        grace: A trouble that is over within so many seconds is not logged.
        recovered: What to say when it is over.
    """

    def __init__(self, name: str, grace: float, recovered: str) -> None:
        self.trouble: str | None = None
        self._name, self._grace, self._recovered = name, grace, recovered
        self._timer: asyncio.TimerHandle | None = None
        self._earliest = 0.0  # when the present trouble may next be logged
        self._logged: dict[str, float] = {}  # when each of its wordings was last logged

    def update(self, trouble: str | None) -> None:
        """Give the present trouble as a sentence without its subject, or None if there is none."""
        changed, self.trouble = trouble != self.trouble, trouble
        if not trouble:
            if self._logged:
                _log.info("%s %s", self._name, self._recovered)
            self.close()
        elif (changed or not self._timer) and _log.isEnabledFor(logging.WARNING):
            if not self._timer:
                self._earliest = asyncio.get_running_loop().time() + self._grace
            self._schedule(trouble)

    def close(self) -> None:
        """Stop logging the present trouble."""
        if self._timer:
            self._timer.cancel()
        self._timer, self._logged = None, {}

    def _schedule(self, trouble: str) -> None:
        if self._timer:
            self._timer.cancel()
        due = max(self._earliest, self._logged.get(trouble, -math.inf) + _REMINDER)
        self._timer = asyncio.get_running_loop().call_at(due, self._warn, trouble)

    def _warn(self, trouble: str) -> None:
        _log.warning("%s %s", self._name, trouble)
        now = asyncio.get_running_loop().time()
        self._logged = {text: time for text, time in self._logged.items() if now - time < _REMINDER}
        self._logged[trouble], self._earliest = now, now + _MIN_GAP
        self._schedule(trouble)
