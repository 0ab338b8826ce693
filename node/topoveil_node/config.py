"""All that a node is given: its own row, values, secret and login, and its neighbours' names."""

import math
from hashlib import blake2b
from typing import Annotated, Literal

import msgspec
from msgspec import UNSET, Meta, UnsetType

from topoveil import designs
from topoveil.plugins import PluginSource
from topoveil.topics import ROLES, Party
from topoveil.transport.config import Config, Section
from topoveil_node.designs.keyed_rng import KeyedRng
from topoveil_node.designs.program import NodeContext

LARGEST_VALUE = 1e150

Natural = Annotated[int, Meta(ge=0, le=2**40)]
Seconds = Annotated[float, Meta(gt=0, le=1e9)]


class Breakpoint(Section, frozen=True, kw_only=True):
    """A place at which the node waits for the recorder, so that a fault can strike just there."""

    id: Natural
    setup: bool  # whether `position` counts set-up exchanges, or steps
    position: Natural
    brief: bool = False  # the fault cuts the recorder off, so the node goes on without its word


class NodeSettings(Section, frozen=True, kw_only=True):
    node: Natural
    names: dict[Natural, str]  # its own and its neighbours'
    row: dict[Natural, Annotated[float, Meta(gt=0, le=1.000001)]]
    listeners: tuple[Natural, ...]
    secret: Annotated[bytes, Meta(min_length=16, max_length=64)]
    design: str
    budget: Annotated[float, Meta(ge=0, le=2)]
    bound: Annotated[int, Meta(ge=2, le=2**30)]  # on the number of nodes
    hops: Annotated[int, Meta(ge=1, le=2**30)]  # a bound on the diameter
    rounds: Annotated[int, Meta(ge=1, le=2**40)]  # updates in each epoch
    plain_rounds: Natural = 0  # the first updates that run under W, during the election
    epochs: Annotated[int, Meta(ge=1, le=2**40)] | None  # None: for as long as there are readings
    values: tuple[Annotated[float, Meta(ge=-LARGEST_VALUE, le=LARGEST_VALUE)], ...] = ()  # one an epoch
    recorded: bool = True  # whether a recorder takes part
    timeout: Seconds = 30.0  # how long a party that it waits on may stay silent
    start_timeout: Seconds = 120.0  # the same, for one that it has not heard from yet
    on_loss: Literal["stop", "continue"] = "stop"
    breakpoints: tuple[Breakpoint, ...] = ()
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
        return NodeContext(
            self.node, dict(self.row), self.listeners, KeyedRng(self.secret), self.budget, self.hops
        )

    def name(self, party: Party) -> str:
        """For messages to people."""
        return f"the {ROLES[party]}" if party in ROLES else f"node {self.names.get(party, party)!r}"

    def fingerprint(self) -> bytes:
        """Changes with anything that changes what the node publishes."""
        design = (self.node, sorted(self.row.items()), self.listeners, self.secret, self.design, self.budget)
        schedule = (self.hops, self.rounds, self.plain_rounds, self.epochs, self.values, self.recorded)
        return blake2b(msgspec.msgpack.encode((design, schedule)), digest_size=16).digest()


class NodeConfig(Config, frozen=True, kw_only=True):
    settings: NodeSettings
    journal: str = "journal"  # a folder; a relative path starts at the configuration file
    fsync: bool = True  # needed to survive a power cut, but not a crash
