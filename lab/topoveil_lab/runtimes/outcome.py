"""What every runtime hands back, whether the run ended well or not."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from topoveil.errors import RunError, TopoveilError
from topoveil.model.trace import Trace
from topoveil_recorder.machine import Recorder

Progress: TypeAlias = Callable[[Recorder], None]  # called several times a second, and once when it is done


class Interrupted(RunError):
    exit_status = 130

    def __init__(self) -> None:
        super().__init__("interrupted")


@dataclass(frozen=True, eq=False)
class Overheard:
    observed: Trace
    arrivals: Trace  # when each observed value came, in seconds
    tally: Counter[str]
    findings: dict[str, Any] | None = None  # from the eavesdropper's own process, where it had one


@dataclass(frozen=True, eq=False)
class Outcome:
    recorder: Recorder
    overheard: Overheard
    struck: dict[int, float]  # when each outage struck, by its place among the faults
    broker: str | None
    error: TopoveilError | None
