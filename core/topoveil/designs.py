"""The registry of designs. A `DesignSpec` holds all that the rest of topoveil knows about one.

Built-in designs register at the end of this module, by the same call as an outsider's. They name their
function as ``"module:function"``, so that nothing is imported before it is used.
"""

import logging
import pkgutil
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from topoveil import plugins
from topoveil.errors import InputError

DEFAULT = "balanced"

Noise: TypeAlias = Callable[[Callable[[int], Any], int], Any]
Maker = TypeVar("Maker", bound=Callable[..., Any] | str)


@dataclass(frozen=True, kw_only=True)
class DesignSpec:
    """One way to protect a network. `register_design` and `register_node_design` make these.

    Attributes:
        name: What `--design` calls it.
        make: The function that makes it, or ``"module:function"``.
        summary: What it does, in a line.
        central: A coordinator that knows W makes it. Otherwise the nodes do, among themselves.
        budgeted: `--budget` steers it, so `compare` tries it at each budget.
        noise: ``noise(draw, t)`` is added to a node's update t, where ``draw(t)`` is that round's random
            number, of mean 0 and variance 1. The audit passes arrays, so it must use only arithmetic.
        exact: It claims to keep the consensus value. The verifier holds a central design to that.
        capped: The verifier holds it to `--max-slowdown`.
        keeps_period: It adds no self-loop, so a periodic network stays periodic.
        plain_election: States flow under the true W while the nodes elect a root.
        relayed: The nodes compute the value over private messages, and only show a path towards it.
        assumption: What it needs beyond private messages during set-up, as a sentence.
        warning: What a user must be told before each run.
        source: The text of an outsider's module, for nodes that run in other processes.
    """

    name: str
    make: Callable[..., Any] | str = ""
    summary: str = ""
    central: bool = False
    budgeted: bool = False
    noise: Noise | None = None
    exact: bool = False
    capped: bool = False
    keeps_period: bool = False
    plain_election: bool = False
    relayed: bool = False
    assumption: str = ""
    warning: str = ""
    source: plugins.PluginSource | None = None

    @property
    def builtin(self) -> bool:
        """Whether it comes with topoveil."""
        return self.name in ALL

    def load(self) -> Callable[..., Any]:
        """Return the function that makes the design, importing its module if need be."""
        return pkgutil.resolve_name(self.make) if isinstance(self.make, str) else self.make


_registry: dict[str, DesignSpec] = {}
ALL: tuple[str, ...] = ()  # the built-in designs


def register_design(
    name: str, *, summary: str = "", budgeted: bool = False, exact: bool = False, capped: bool = False
) -> Callable[[Maker], Maker]:
    """Return a decorator that registers a central design.

    The decorated function takes a problem, with the attributes `W`, `pi`, `observed`, `budget` and `rng`,
    and returns the matrix ``W + K``. The verifier checks that before any node gets its row.

    Args:
        name: What `--design` calls it: lower-case letters, digits, ``-`` and ``_``.
        summary: What it does, in a line. By default, the first line of the function's docstring.
        budgeted: Whether it reads `problem.budget`, so that `compare` should try it at each budget.
        exact: Whether to refuse a result that moves the consensus value. Otherwise the shift is reported.
        capped: Whether to refuse a result that is slower than `--max-slowdown` allows.

    Raises:
        InputError: The name is malformed, or a built-in design has it.
    """
    trust = "This design needs a coordinator that knows all of W."
    return _registrar(
        name, summary, central=True, budgeted=budgeted, exact=exact, capped=capped, assumption=trust
    )


def register_node_design(
    name: str,
    *,
    summary: str = "",
    budgeted: bool = False,
    noise: Noise | None = None,
    exact: bool = False,
    keeps_period: bool = False,
    plain_election: bool = False,
    relayed: bool = False,
    assumption: str = "",
    warning: str = "",
) -> Callable[[Maker], Maker]:
    """Return a decorator that registers a design which the nodes make among themselves.

    Every node calls the decorated function with its `NodeContext`, and the function returns that node's row
    of ``W + K`` as a dict of weights by sender. To talk to its neighbours first, it yields an `Exchange`,
    and is resumed with what it heard. It must be deterministic, since a restarted node replays it.

    Args:
        name: What `--design` calls it: lower-case letters, digits, ``-`` and ``_``.
        summary: What it does, in a line. By default, the first line of the function's docstring.
        budgeted: Whether it reads `context.budget`, so that `compare` should try it at each budget.
        noise: A function ``noise(draw, t)`` that gives the term to add to update t. See `DesignSpec`,
            which also explains the remaining arguments.

    Raises:
        InputError: The name is malformed, or a built-in design has it.
    """
    traits = {"keeps_period": keeps_period, "plain_election": plain_election, "relayed": relayed}
    texts = {"assumption": assumption, "warning": warning}
    return _registrar(name, summary, budgeted=budgeted, noise=noise, exact=exact, **traits, **texts)


def get(name: str) -> DesignSpec:
    """Return the design of this name.

    Raises:
        InputError: There is none, in topoveil, in an installed plug-in or in one that was loaded.
    """
    if name not in _registry and name not in names():
        raise InputError(
            f"there is no design {name!r}. Choose from {', '.join(names())}, or load yours with --plugin."
        )
    return _registry[name]


def names() -> tuple[str, ...]:
    """Return the names of all designs: the built-in ones, then those of plug-ins."""
    plugins.load_installed()
    return tuple(_registry)


def _registrar(name: str, summary: str, **traits: Any) -> Callable[[Maker], Maker]:
    if not isinstance(name, str) or not re.fullmatch("[a-z][a-z0-9_-]{0,39}", name) or name == "all":
        raise InputError(
            f"a design cannot be called {name!r}. Give up to 40 lower-case letters, digits, - and _, "
            'as in @register_design("lazy").'
        )
    if name in ALL:
        raise InputError(f"a built-in design is called {name!r}. Choose another name for yours.")

    def register(make: Maker) -> Maker:
        line, source = summary, None
        if callable(make):
            line, source = summary or (make.__doc__ or "").strip().partition("\n")[0], plugins.source_of(make)
        if name in _registry and _registry[name].source != source:
            logging.getLogger(__name__).warning("Two plug-ins define the design %r. The later is used.", name)
        _registry[name] = DesignSpec(name=name, make=make, summary=line, source=source, **traits)
        return make

    return register


def independent_noise(draw: Callable[[int], Any], t: int) -> Any:
    """The paper's baseline M4: ``omega[t]``, of variance ``1 / (t + 1)**2``."""
    return draw(t) / (t + 1) if t >= 0 else 0.0


def adjacent_noise(draw: Callable[[int], Any], t: int) -> Any:
    """The paper's baseline M3: ``omega[t] - omega[t - 1]``, so that the terms cancel over time."""
    return independent_noise(draw, t) - independent_noise(draw, t - 1)


_NODE, _CENTRAL = "topoveil_node.designs", "topoveil_coordinator.designs"
register_node_design("none", summary="No protection.", exact=True, keeps_period=True)(f"{_NODE}:unchanged")
register_node_design(
    "paper",
    summary="The paper's distributed method, as printed.",
    budgeted=True,
    plain_election=True,
    warning="`paper` publishes states under the true W during its election, which gives all of W away.",
)(f"{_NODE}.beacon:beacon_design")
register_node_design("beacon", summary="The paper's method, with a private election.", budgeted=True)(
    f"{_NODE}.beacon:beacon_design"
)
register_node_design(
    "balanced", summary="Drops the lightest edges, and draws fresh weights.", budgeted=True, exact=True
)(f"{_NODE}.balanced:balanced_design")
register_node_design(
    "skeleton",
    summary="Keeps a random spanning tree, and the few links that mixing needs.",
    budgeted=True,
    exact=True,
    assumption="`skeleton` needs private messages during set-up only. The links that it keeps still show.",
)(f"{_NODE}.skeleton:skeleton_design")
register_node_design(
    "relay",
    summary="Computes the value over private messages, so the states show nothing of the links.",
    exact=True,
    relayed=True,
    assumption="`relay` assumes that the eavesdropper sees the states but never the nodes' private messages. "
    "Each node's value and its share of the result still show.",
)(f"{_NODE}:unchanged")
register_node_design(
    "laplacian", summary="Scales every edge alike.", budgeted=True, exact=True, keeps_period=True
)(f"{_NODE}.laplacian:laplacian_design")
register_node_design(
    "noise-adjacent", summary="Adds noise that cancels over time.", noise=adjacent_noise, keeps_period=True
)(f"{_NODE}:unchanged")
register_node_design(
    "noise-independent", summary="Adds decaying noise.", noise=independent_noise, keeps_period=True
)(f"{_NODE}:unchanged")
register_design("kernel", summary="Changes the weights, and keeps every edge.", exact=True)(
    f"{_CENTRAL}.kernel:kernel"
)
register_design("unobservable", summary="Hides modes from the observed nodes.", exact=True)(
    f"{_CENTRAL}.unidentifiability:unobservable"
)
register_design("rank-deficient", summary="Keeps the states of any one run short of full rank.", exact=True)(
    f"{_CENTRAL}.unidentifiability:rank_deficient"
)
register_design("sparse", summary="Searches for the fewest edges.", exact=True, capped=True)(
    f"{_CENTRAL}.sparse:sparse"
)

ALL = tuple(_registry)
BY_NODES = tuple(name for name, spec in _registry.items() if not spec.central)
BY_COORDINATOR = tuple(name for name, spec in _registry.items() if spec.central)
NOISY = tuple(name for name, spec in _registry.items() if spec.noise)
