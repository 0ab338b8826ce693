"""All that the page shows at one moment. The page gets these structures as JSON.

Nodes are given by number. A *step* counts a node's states over all epochs: ``epoch * (rounds + 1) + round``.
"""

from typing import Literal, TypeAlias

import msgspec

from topoveil.errors import InputError
from topoveil.topics import ROLES, Party

Link: TypeAlias = tuple[int, int]  # (listener, sender), or the lower number first if all links are two-way
Phase: TypeAlias = Literal["waiting", "starting", "setup", "rounds", "scoring", "done", "failed"]
Condition: TypeAlias = Literal[
    "unheard", "running", "paused", "cut off", "killed", "silent", "lost", "stopped", "finished"
]


class Scene(msgspec.Struct, frozen=True):
    """The true network. Of a large one, `places`, `kept` and `hidden` cover only a part."""

    title: str
    design: str
    epochs: int
    rounds: int
    names: list[str]
    observed: list[int]
    components: list[str]
    two_way: bool
    links: int
    places: list[tuple[int, float, float]]  # node, x and y, in the unit square
    kept: list[Link]
    hidden: list[Link]
    hidden_links: int | None = None  # None until the design is in force
    roles: dict[Party, str] = msgspec.field(
        default_factory=lambda: dict(ROLES)
    )  # the parties that are no node


class Claims(msgspec.Struct, frozen=True):
    """The eavesdropper's picture, sorted by the truth. The lists hold only the links that are drawn."""

    attack: str
    heard: int  # states
    examined: int  # nodes
    found: int
    found_hidden: int  # those of `found` that the design hides
    false: int
    leak: float
    drawn: dict[str, list[Link]]  # under "kept", "hidden" and "false"
    history: list[tuple[int, float]]  # step and leak, wherever the leak changed


class States(msgspec.Struct, frozen=True):
    """A sample of one epoch's states."""

    epoch: int
    nodes: list[int]
    rounds: list[int]
    values: list[list[list[float | None]]]  # by component, node and round


class Health(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """One node."""

    state: Condition
    steps: int
    waiting_for: tuple[Party, ...] = ()
    restarts: int = 0


class Outage(msgspec.Struct, frozen=True):
    """A fault that has struck. `step` is None if it was not tied to a round."""

    spec: str
    step: int | None
    active: bool = False


class Progress(msgspec.Struct, frozen=True, kw_only=True):
    """How the run stands. `epoch` and `round` are the last that all remaining nodes have published."""

    phase: Phase = "waiting"
    epoch: int = 0
    round: int = 0
    rounds_per_second: float | None = None
    spread: float | None = None  # the largest difference between two nodes' states
    nodes: list[Health] = []
    faults: list[Outage] = []
    message: str | None = None  # why the run failed, or why it cannot be shown as it is now
    can_strike: bool = False
    last_step: int | None = None  # of a run that can be replayed
    playing: bool = False
    headline: str | None = None  # the audit's, as is the next
    audit_leak: float | None = None
    has_report: bool = False


class View(msgspec.Struct, frozen=True):
    """A part that has not changed since the last view should be the same object, so that it is not resent."""

    scene: Scene | None = None
    claims: Claims | None = None
    states: States | None = None
    progress: Progress = Progress()
    report: bytes | None = None


class Source:
    """Where views come from. Its methods are called from one thread."""

    def view(self) -> View:
        """Return the current view. Raises InputError if it cannot be read just now."""
        raise NotImplementedError

    def seek(self, step: int | None, playing: bool) -> None:
        """Play or pause a replay, from `step` if that is given. Raises InputError if this is no replay."""
        raise InputError("only a run that has ended can be replayed.")
