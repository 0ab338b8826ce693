"""The one interface for an attack on a log of states, and the list of all that are registered."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse

from topoveil.errors import InputError
from topoveil.model.network import Array
from topoveil.plugins import blaming, load_installed
from topoveil_eavesdropper.estimation.estimate import Estimate, off_diagonal
from topoveil_eavesdropper.log import Log

MIN_CLAIM = 1e-6  # a plain matrix claims its entries above this as edges
# These appear among a run's attacks too, but read something other than a log of states.
_RESERVED = (
    "subspace",
    "timing",
    "release-timing",
    "stall",
    "informed",
    "election",
    "election-timing",
    "combined",
    "live",
    "guess",
)


class AttackError(InputError):
    """A plug-in's attack raised an exception, or returned something that is no estimate."""


@dataclass(frozen=True, eq=False, repr=False)
class ObservedLog:
    """All that an attack is given. It never holds the true weights.

    Attributes:
        names: The observed nodes, in the order of the columns.
        bound: An upper bound on the number of nodes in the network.
        prepared: The same states, scaled and indexed for the built-in estimators.
        earlier: The estimates of the attacks that ran before this one, by name.
        every: How many rounds lie between two rows, if that is known.
        model: How the log was made: discrete, continuous or gossip; auto if that is not known; or None
            for topoveil's own rounds.
    """

    names: tuple[str, ...]
    bound: int
    prepared: Log
    earlier: Mapping[str, Estimate] = field(default_factory=dict)
    every: int | None = None
    model: str | None = None

    @cached_property
    def epochs(self) -> list[Array]:
        """An array an epoch, of rounds by nodes, in the log's own units. A missed value is NaN.

        Each component of a vector state is an epoch of its own. The arrays are the attack's to change.
        """
        return [states * self.prepared.scale for states in self.prepared.epochs if len(states)]

    @property
    def sees_all(self) -> bool:
        """Whether every node of the network is observed."""
        return len(self.names) >= self.bound

    def __repr__(self) -> str:
        return f"<ObservedLog of {len(self.names)} of at most {self.bound} nodes, {len(self.epochs)} epochs>"


AttackFunction: TypeAlias = Callable[[ObservedLog], Estimate | ArrayLike | None]
F = TypeVar("F", bound=AttackFunction)


@dataclass(frozen=True)
class Attack:
    """A registered attack."""

    name: str
    function: AttackFunction

    @property
    def builtin(self) -> bool:
        return str(getattr(self.function, "__module__", "")).startswith(f"{__package__}.")

    def run(self, log: ObservedLog) -> Estimate | None:
        """Return the attack's estimate under its name, or None if it has none for this log.

        Raises:
            AttackError: The attack is a plug-in's, and it failed.
        """
        if self.builtin:
            return self._checked(self.function(log), len(log.names))
        with blaming(f"the attack {self.name!r}", AttackError, _cure(log)):
            result = self.function(replace(log))
        return self._checked(result, len(log.names), _cure(log))

    def _checked(self, result: Estimate | ArrayLike | None, n: int, cure: str = "") -> Estimate | None:
        if result is None:
            return None
        if not isinstance(result, Estimate):
            W = self._matrix(result, n, cure)
            return Estimate(self.name, W, off_diagonal(W > MIN_CLAIM))
        if not self.builtin:
            W, edges = (self._matrix(part, n, cure) for part in (result.W, result.edges))
            result = replace(result, W=W, edges=off_diagonal(edges != 0))
        return replace(result, attack=self.name)

    def _matrix(self, result: object, n: int, cure: str) -> Array:
        try:
            found = np.asarray(csr_array(result).toarray() if issparse(result) else result)
        except (TypeError, ValueError):
            found = np.asarray(None)
        if found.dtype.kind not in "biuf":
            fault = "complex numbers" if found.dtype.kind == "c" else f"a {type(result).__name__}"
        elif found.shape != (n, n):
            fault = f"the shape {found.shape}"
        elif not np.isfinite(found).all():
            fault = "NaN or infinity"
        else:
            return found.astype(np.float64)
        raise AttackError(
            f"the attack {self.name!r} returned {fault}. It must return {n} by {n} finite real numbers, "
            f"a row and a column for each of log.names, or None. {cure}"
        )


_attacks: dict[str, Attack] = {}


def register_attack(name: str) -> Callable[[F], F]:
    """Return a decorator that registers an attack on a log of states.

    The decorated function takes an `ObservedLog`, whose `epochs` are arrays of rounds by nodes, and returns
    an estimate of W over `log.names`: row i holds the weights that node i gives. Entries above 1e-6 count as
    claimed edges. It may instead return an `Estimate`, to choose its claims, or None to pass on a log.

    Args:
        name: What results call it: lower-case letters, digits, ``-`` and ``_``. Registering a name again
            replaces the earlier function.

    Raises:
        InputError: The name is malformed, or a built-in attack has it.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,39}", name):
        raise InputError(
            f"an attack's name is up to 40 lower-case letters, digits, - and _, not {name!r}. "
            'Write @register_attack("my-attack").'
        )
    if name in _RESERVED or (name in _attacks and _attacks[name].builtin):
        raise InputError(f"a built-in attack is called {name!r}. Choose another name.")

    def register(function: F) -> F:
        _attacks[name] = Attack(name, function)
        return function

    return register


def registered(plugins: bool = True) -> list[Attack]:
    """Return the attacks in the order in which they run: the built-in ones, then any `plugins`."""
    if plugins:
        load_installed()
    return [attack for attack in _attacks.values() if plugins or attack.builtin]


def names() -> list[str]:
    """Return the names of all registered attacks."""
    return [attack.name for attack in registered()]


def _cure(log: ObservedLog) -> str:
    gaps = "" if log.prepared.complete.all() else " This log has missed values, which are NaN."
    return f"Mend the plug-in.{gaps}"
