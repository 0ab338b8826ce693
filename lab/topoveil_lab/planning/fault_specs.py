"""Reads ``--fault KIND:KEY=VALUE,...``."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from topoveil.errors import InputError
from topoveil.protocol.message_faults import MessageFaults
from topoveil.topics import COORDINATOR, EAVESDROPPER, RECORDER, ROLES, Party
from topoveil_lab.planning.node_names import find_nodes

_WHEN = ("round", "epoch", "setup", "at")
_KEYS = {
    "drop": ("rate",),
    "duplicate": ("rate",),
    "delay": ("ms", "jitter"),
    "kill": ("node", *_WHEN, "seconds", "restart", "journal"),
    "pause": ("node", *_WHEN, "seconds"),
    "partition": ("nodes", *_WHEN, "seconds"),
    "restart-broker": (*_WHEN, "seconds"),
    "kill-broker": ("server", *_WHEN, "seconds"),
}
_EXAMPLES = {
    "drop": "drop:rate=0.2",
    "duplicate": "duplicate:rate=0.2",
    "delay": "delay:ms=20,jitter=10",
    "kill": "kill:node=A,round=10",
    "pause": "pause:node=A,round=10,seconds=2",
    "partition": "partition:nodes=A+B,round=10,seconds=2",
    "restart-broker": "restart-broker:round=10",
    "kill-broker": "kill-broker:server=1,round=10",
}
_ROLES = {
    "kill": (COORDINATOR, RECORDER),
    "pause": (COORDINATOR, EAVESDROPPER),
    "partition": (COORDINATOR, EAVESDROPPER, RECORDER),
}
_SECONDS = {"kill": 0.0, "pause": 2.0, "partition": 2.0, "restart-broker": 0.0, "kill-broker": math.inf}
_SEPARATOR = re.compile(r",(?=\s*[A-Za-z]+\s*=)")
_JOURNAL_KEPT = {"kept": 1.0, "half": 0.5, "lost": 0.0}


@dataclass(frozen=True)
class MessageFault:
    """Drops, duplicates or delays single messages, all through the run."""

    spec: str
    kind: str
    rate: float = 0.0
    delay: float = 0.0  # seconds
    jitter: float = 0.0


@dataclass(frozen=True)
class Outage:
    """Strikes once: before a node's `round` of `epoch`, before its exchange `setup`, or `at` a time."""

    spec: str
    kind: str
    targets: tuple[Party, ...]
    seconds: float  # until it heals; infinite if it never does
    epoch: int = 0
    round: int | None = None
    setup: int | None = None
    at: float | None = None
    server: int = 0  # of a cluster, for kill-broker
    journal_kept: float = 1.0  # the share of its journal that a killed node comes back with

    @property
    def trigger(self) -> int:
        """The node whose progress sets the moment."""
        return next((party for party in self.targets if party >= 0), 0)


Fault = MessageFault | Outage


def parse_fault(spec: str, names: Sequence[str]) -> Fault:
    """Read one `--fault`, for a network whose nodes have these `names`.

    Raises:
        InputError: It is malformed, or names no party of the run.
    """
    kind, _, rest = spec.partition(":")
    kind = kind.strip().lower()
    if kind not in _KEYS:
        raise InputError(
            f"--fault {spec!r}: there is no such kind. Write one of {'  '.join(_EXAMPLES.values())}"
        )
    fields = _Fields(spec, kind, _split(rest, names))
    if kind == "delay":
        return MessageFault(
            spec, kind, delay=fields.number("ms") / 1000, jitter=fields.number("jitter", 0) / 1000
        )
    if kind in ("drop", "duplicate"):
        return MessageFault(spec, kind, rate=fields.number("rate", most=1))
    if sum(key in fields.given for key in ("round", "setup", "at")) != 1:
        raise fields.error("say when it strikes, with one of round=, setup= and at=")
    if "epoch" in fields.given and "round" not in fields.given:
        raise fields.error("epoch= goes with round=")
    targets, heals = fields.targets(names), fields.switch("restart")
    seconds = fields.number("seconds", _SECONDS[kind], most=math.inf) if heals else math.inf
    journal = fields.given.get("journal", "kept").strip().lower()
    if journal not in _JOURNAL_KEPT or (journal != "kept" and min(targets) < 0):
        raise fields.error("journal must be kept, half or lost, and only a node can lose it")
    if kind == "kill" and RECORDER in targets and seconds == math.inf:
        raise fields.error("the recorder must come back, or the run has no record. Give seconds=")
    return Outage(
        spec,
        kind,
        targets,
        seconds,
        epoch=fields.count("epoch") or 0,
        round=fields.count("round"),
        setup=fields.count("setup"),
        at=fields.number("at") if "at" in fields.given else None,
        server=fields.count("server") or 0,
        journal_kept=_JOURNAL_KEPT[journal],
    )


def message_faults_of(faults: Sequence[Fault], seed: int) -> MessageFaults | None:
    """Combine the message faults among `faults` into what each party is told, or None if there are none.

    Raises:
        InputError: A kind is given twice.
    """
    found = {fault.kind: fault for fault in faults if isinstance(fault, MessageFault)}
    if len(found) < sum(isinstance(fault, MessageFault) for fault in faults):
        raise InputError("--fault: drop, duplicate and delay each hold for the whole run, so give each once.")
    drop, duplicate, delay = (
        found.get(kind, MessageFault("", kind)) for kind in ("drop", "duplicate", "delay")
    )
    return MessageFaults(seed, drop.rate, duplicate.rate, delay.delay, delay.jitter) if found else None


def _split(text: str, names: Sequence[str]) -> list[str]:
    """Cut at each comma that stands before a key, unless it is part of a node's name."""
    awkward = sorted((name for name in names if _SEPARATOR.search(name)), key=len, reverse=True)
    masked = text
    for name in awkward:
        masked = masked.replace(name, "_" * len(name))
    cuts = [-1, *(match.start() for match in _SEPARATOR.finditer(masked)), len(text)]
    return [text[start + 1 : end] for start, end in pairwise(cuts)] if text.strip() else []


class _Fields:
    """The KEY=VALUE pairs of a spec."""

    def __init__(self, spec: str, kind: str, fields: Sequence[str]) -> None:
        self._spec, self._kind = spec, kind
        self.given: dict[str, str] = {}
        for field in fields:
            key, _, value = field.partition("=")
            key = key.strip().lower()
            if key not in _KEYS[kind] or key in self.given:
                raise self.error(f"{kind} takes {', '.join(_KEYS[kind])}, once each, and not {field!r}")
            self.given[key] = value

    def error(self, cause: str) -> InputError:
        return InputError(f"--fault {self._spec!r}: {cause}. For example: {_EXAMPLES[self._kind]}")

    def text(self, key: str) -> str:
        if key not in self.given:
            raise self.error(f"it needs {key}=")
        return self.given[key]

    def number(self, key: str, default: float | None = None, most: float = 1e9) -> float:
        if default is not None and key not in self.given:
            return default
        try:
            value = float(self.text(key))
        except ValueError:
            value = math.nan
        if not 0 <= value <= most:
            raise self.error(f"{key} must be a number from 0{' to 1' if most == 1 else ''}")
        return value

    def count(self, key: str) -> int | None:
        if key in self.given and self.number(key) % 1:
            raise self.error(f"{key} must be a whole number")
        return int(self.number(key)) if key in self.given else None

    def switch(self, key: str) -> bool:
        word = self.given.get(key, "yes").strip().lower()
        if word not in ("yes", "no", "true", "false"):
            raise self.error(f"{key} must be yes or no")
        return word in ("yes", "true")

    def targets(self, names: Sequence[str]) -> tuple[Party, ...]:
        """A role can be named too, unless a node has its name."""
        if self._kind not in _ROLES:
            return ()
        roles = [role for role in _ROLES[self._kind] if ROLES[role] not in names]
        parties = [*range(len(names)), *roles]
        text = self.text("nodes" if self._kind == "partition" else "node")
        found = find_nodes(text, "+", [*names, *(ROLES[role] for role in roles)], f"--fault {self._spec!r}")
        return tuple(parties[place] for place in found)
