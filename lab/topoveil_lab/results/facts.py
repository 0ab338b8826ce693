"""What happened in a run, apart from its scores: the first part of summary.json.

These types are the format. mypy holds the writer to them, and msgspec checks a stored file against them.
Keys that release 0.1.0 did not write are not required.
"""

from typing import Annotated, Any, Literal, NotRequired, TypedDict

from msgspec import Meta

FORMAT = 1  # of a folder with scalar states and dense matrices
LATEST_FORMAT = 2  # adds vector states and sparse matrices
MAX_DENSE_NODES = 1000

Count = Annotated[int, Meta(ge=0)]


class FaultFacts(TypedDict):
    """One `--fault`. Only an outage has the keys from `time` on."""

    kind: str
    spec: str
    count: Count  # how often it struck
    time: NotRequired[float | None]  # seconds after the start
    nodes: NotRequired[list[str]]
    epoch: NotRequired[Count]
    round: NotRequired[Count | None]
    setup: NotRequired[Count | None]


class LossFacts(TypedDict):
    """What became of a run that went on without some nodes."""

    survivors: Count
    fell_apart: bool
    parts: Count
    value_moved: float  # the most, from the whole network's value
    disagreement: float
    partial_epochs: NotRequired[list[Count]]  # under `heal`: those in which some node took no part
    text: str


class StallFacts(TypedDict):
    """What an attacker finds by pausing nodes."""

    nodes_paused: Count
    edges_found: Count | None
    hidden_edges_found: Count | None
    false_claims: Count | None
    skipped: NotRequired[str | None]  # why it was not tried


class StallAttackFacts(StallFacts):
    repeated_setup: NotRequired[StallFacts | None]
    own_run: NotRequired[StallFacts | None]  # from this run's own outages
    claims: NotRequired[list[tuple[Count, Count]] | None]  # (listener, sender)


class LiveFacts(TypedDict, total=False):
    """What the eavesdropper's own process found."""

    claims: list[tuple[str, str, float]] | None  # (listener, sender, weight)


class RunFacts(TypedDict):
    """The reference page on the run folder explains each key."""

    format: int
    version: str
    status: Literal["done", "failed"]
    error: str | None
    command: list[str]
    design: str
    budget: float
    pace: NotRequired[Annotated[float, Meta(gt=0, le=1)] | None]
    designed: bool
    central_design: dict[str, Any] | None
    runtime: str
    broker: str | None
    seed: Count
    nodes: list[str]
    observed: list[str]
    components: NotRequired[list[str]]
    root: str | None
    tree: NotRequired[list[int] | None]
    epochs: Count
    rounds: Count
    plain_rounds: Count
    setup_rounds: Count
    rounds_per_second: float | None
    notes: list[str]
    faults: list[FaultFacts]
    bad_messages: Count
    lost: list[str]
    loss: LossFacts | None
    stall_attack: NotRequired[StallAttackFacts | None]
    live_eavesdropper: NotRequired[LiveFacts | None]
    deployment: NotRequired[str]
    plugin_attacks: NotRequired[list[str]]  # of a stored run: those that it was last scored with


def format_for(nodes: int, vectors: bool) -> int:
    """Return the oldest format that can hold such a run, so that older readers open what they can."""
    return LATEST_FORMAT if vectors or nodes > MAX_DENSE_NODES else FORMAT
