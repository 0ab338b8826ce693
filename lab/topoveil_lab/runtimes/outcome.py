"""What every runtime returns, whether the run ended well or not."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from topoveil.errors import RunError, TopoveilError
from topoveil.model.trace import Trace
from topoveil_lab.planning.fault_specs import Outage
from topoveil_recorder.machine import Recorder

Progress: TypeAlias = Callable[[Recorder], None]  # called several times a second, and once when it is done


class Interrupted(RunError):
    """Ctrl-C, SIGTERM or SIGHUP ended the run."""

    exit_status = 130

    def __init__(self) -> None:
        super().__init__("interrupted")


@dataclass(frozen=True, eq=False)
class Overheard:
    """What the eavesdropper got.

    Attributes:
        observed: The states that it heard.
        arrivals: When each came, in seconds.
        tally: The injected faults and bad messages that it met.
        findings: Its own estimate, as in `findings.json`, where it ran in a process of its own.
    """

    observed: Trace
    arrivals: Trace
    tally: Counter[str]
    findings: dict[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """A run as its runtime saw it.

    Attributes:
        recorder: It holds the states and the designs.
        overheard: What the eavesdropper got.
        struck: When each outage struck, by its place among the plan's faults and then `added_faults`.
        broker: The kind of broker, or None in the simulator.
        error: Why the run stopped early, if it did.
        added_faults: The outages that a user asked for during the run.
    """

    recorder: Recorder
    overheard: Overheard
    struck: dict[int, float]
    broker: str | None
    error: TopoveilError | None
    added_faults: tuple[Outage, ...] = ()
