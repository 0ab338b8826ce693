"""All that a node is given: its own row, values, secret and login, and its neighbours' names."""

import math
from hashlib import blake2b
from typing import Annotated, Literal

import msgspec
from msgspec import UNSET, Meta, UnsetType

from topoveil import designs
from topoveil.plugins import PluginSource
from topoveil.protocol.fields import MAX_COMPONENTS, width
from topoveil.topics import ROLES, Party
from topoveil.transport.config import Config, Section
from topoveil_node.designs.keyed_rng import KeyedRng
from topoveil_node.designs.program import NodeContext

LARGEST_VALUE = 1e150

Natural = Annotated[int, Meta(ge=0, le=2**40)]
Seconds = Annotated[float, Meta(gt=0, le=1e9)]
Reading = Annotated[float, Meta(ge=-LARGEST_VALUE, le=LARGEST_VALUE)]


class Breakpoint(Section, frozen=True, kw_only=True):
    """A place at which the node waits for the recorder, so that a fault can be injected just there."""

    id: Natural
    setup: bool  # whether `position` counts set-up exchanges, or steps
    position: Natural
    brief: bool = False  # the fault cuts the recorder off, so the node goes on without its word


class NodeSettings(Section, frozen=True, kw_only=True):
    """One node's share of a deployment. `topoveil deploy` writes it."""

    newer_keys = ("components", "pace", "round_seconds", "revision", "members")

    node: Natural
    names: dict[Natural, str]  # its own and its neighbours'
    row: dict[Natural, Annotated[float, Meta(gt=0, le=1.000001)]]
    listeners: tuple[Natural, ...]  # the nodes that read its states
    secret: Annotated[bytes, Meta(min_length=16, max_length=64)]
    design: str
    budget: Annotated[float, Meta(ge=0, le=2)]
    bound: Annotated[int, Meta(ge=2, le=2**30)]  # on the number of nodes
    hops: Annotated[int, Meta(ge=1, le=2**30)]  # a bound on the diameter
    rounds: Annotated[int, Meta(ge=1, le=2**40)]  # updates in each epoch
    plain_rounds: Natural = 0  # the first updates that run under W, during the election
    epochs: Annotated[int, Meta(ge=1, le=2**40)] | None  # None: for as long as there are readings
    values: tuple[Reading | tuple[Reading, ...], ...] = ()  # one an epoch; none for a sensor
    recorded: bool = True  # whether a recorder takes part
    timeout: Seconds = 30.0  # how long a party that it waits on may stay silent
    start_timeout: Seconds = 120.0  # the same, for one that it has not heard from yet
    on_loss: Literal["stop", "continue", "wait", "heal"] = "stop"
    breakpoints: tuple[Breakpoint, ...] = ()
    components: Annotated[tuple[str, ...], Meta(max_length=MAX_COMPONENTS)] = ()  # names, for vector states
    pace: Annotated[float, Meta(gt=0, le=1)] = 0.5  # under `relay`, the share of the way covered in a round
    round_seconds: Annotated[float, Meta(ge=0, le=1e9)] = 0.0  # the least time between two of its states
    revision: Natural = 0  # how often the deployment had been updated when this file was written
    members: Natural = 0  # the number of nodes at that time; 0 means `bound`
    central: bool | UnsetType = UNSET  # set for an outsider's central design, which the node need not know
    plugin: PluginSource | UnsetType = UNSET  # set for an outsider's design that nodes make

    def __post_init__(self) -> None:
        if self.design not in designs.ALL and not (
            self.central or self.plugin or self.design in designs.names()
        ):
            raise ValueError(f"`design` must be one of {', '.join(designs.names())}")
        if abs(math.fsum(self.row.values()) - 1) > 1e-9:
            raise ValueError("the weights in `row` must sum to 1")
        if self.node in self.listeners or not self.listeners or set(self.row) <= {self.node}:
            raise ValueError("`row` and `listeners` must each name another node")
        if any(width(value) != max(len(self.components), 1) for value in self.values):
            raise ValueError("each item of `values` must have one number for each of `components`")
        if self.on_loss == "heal" and (self.plugin or not self.spec().relayed):
            raise ValueError("`on_loss` can be `heal` only under the design `relay`")

    def spec(self) -> designs.DesignSpec:
        """The description of the node's design. An outsider's is loaded if need be."""
        if self.central:
            return designs.DesignSpec(name=self.design, central=True)
        if self.plugin and (
            self.design not in designs.names() or designs.get(self.design).source != self.plugin
        ):
            self.plugin.load()
        return designs.get(self.design)

    def local(self) -> NodeContext:
        """Return what the node's set-up program may know."""
        return NodeContext(
            self.node, dict(self.row), self.listeners, KeyedRng(self.secret), self.budget, self.hops
        )

    def name(self, party: Party) -> str:
        """Return how a message to a person refers to `party`."""
        return f"the {ROLES[party]}" if party in ROLES else f"node {self.names.get(party, party)!r}"

    def fingerprint(self) -> bytes:
        """Return a hash of all that affects what the node publishes. Its journal is tied to that."""
        design = (self.node, sorted(self.row.items()), self.listeners, self.secret, self.design, self.budget)
        schedule = (self.hops, self.rounds, self.plain_rounds, self.epochs, self.values, self.recorded)
        # Newer settings count only when they are used, so that journals of release 0.1.0 still match.
        newer = {"components": self.components, "plugin": self.plugin.text if self.plugin else None}
        newer["pace"] = None if self.pace == 0.5 else repr(self.pace)
        used = [(key, value) for key, value in newer.items() if value]
        return blake2b(msgspec.msgpack.encode((design, schedule, *used)), digest_size=16).digest()


class NodeConfig(Config, frozen=True, kw_only=True):
    """The content of a node's configuration file."""

    settings: NodeSettings
    journal: str = "journal"  # a folder; a relative path starts at the configuration file
    fsync: bool = True  # needed to survive a power cut, but not a crash
