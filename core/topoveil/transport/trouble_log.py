"""Logs a condition that lasts, such as a broker out of reach, without flooding the log."""

import asyncio
import logging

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
        self._logged: dict[str, float] = {}  # when each wording of the present trouble was last logged

    def update(self, trouble: str | None) -> None:
        """Give the present trouble as a sentence without its subject, or None if there is none."""
        self.trouble = trouble
        if trouble and not self._timer:
            self._timer = asyncio.get_running_loop().call_later(self._grace, self._warn)
        elif not trouble and self._timer:
            if self._logged:
                _log.info("%s %s", self._name, self._recovered)
            self.close()

    def close(self) -> None:
        """Stop logging the present trouble."""
        if self._timer:
            self._timer.cancel()
        self._timer, self._logged = None, {}

    def _warn(self) -> None:
        loop = asyncio.get_running_loop()
        self._logged = {text: time for text, time in self._logged.items() if loop.time() - time < _REMINDER}
        if self.trouble and self.trouble not in self._logged:
            self._logged[self.trouble] = loop.time()
            _log.warning("%s %s", self._name, self.trouble)
        self._timer = loop.call_later(_MIN_GAP, self._warn)
