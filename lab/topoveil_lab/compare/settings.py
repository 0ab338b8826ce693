"""What a user can choose about a comparison. Importing this loads no numerical code."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

from topoveil.designs import ALL, get, names
from topoveil.errors import InputError
from topoveil_lab.options import Options

BUDGETED = tuple(name for name in ALL if get(name).budgeted)  # the built-in designs that --budget steers
BUDGETS = (0.5, 1.0, 1.5, 2.0)
SEEDS = 3
_MAX_SEEDS = 10_000


@dataclass(frozen=True)
class ComparisonSettings:
    """The runs of a comparison: each design, at each budget if it has one, with each seed."""

    options: Options  # what all runs share
    designs: tuple[str, ...]
    budgets: tuple[float, ...]
    seeds: tuple[int, ...]

    @classmethod
    def of(
        cls,
        options: Options,
        designs: str | Sequence[str] | None,
        budgets: float | Iterable[float],
        seeds: int | Iterable[int],
    ) -> Self:
        """Check a user's choices.

        Args:
            options: What all runs share.
            designs: A name or several. None is all that are registered, plug-ins included.
            budgets: A number from 0 to 2, or several.
            seeds: A list of seeds, or how many, counting from 1.

        Raises:
            InputError: One of them is not of that form.
        """
        return cls(replace(options, runtime="sim"), _designs(designs), _budgets(budgets), _seeds(seeds))

    def runs(self) -> list[Options]:
        """Return the options of each run, in the order of the table."""
        return [
            replace(self.options.with_design(design), budget=budget, seed=seed)
            for design in self.designs
            for budget in (self.budgets if get(design).budgeted else (Options.budget,))
            for seed in self.seeds
        ]


def _designs(given: object) -> tuple[str, ...]:
    chosen = list(names()) if given is None else _as_list(given)
    for name in chosen or [""]:
        if not isinstance(name, str) or name not in names():
            raise InputError(
                f"--designs: there is no design {name!r}. Choose from {', '.join(names())}, "
                "or load yours with --plugin."
            )
    return tuple(dict.fromkeys(chosen))


def _budgets(given: object) -> tuple[float, ...]:
    budgets = _as_list(given)
    if not budgets or not all(0 <= _number(budget) <= 2 for budget in budgets):
        raise InputError(f"--budgets must be numbers from 0 to 2, such as 0.5,1,2, not {given!r:.60}.")
    return tuple(sorted(set(map(float, budgets))))


def _seeds(given: Any) -> tuple[int, ...]:
    seeds = _as_list(given)
    if not seeds or not all(_number(seed) >= 0 and _number(seed) % 1 == 0 for seed in seeds):
        raise InputError(
            f"--seeds must be a count, or a list of whole numbers from 0, such as 7,8,9, not {given!r:.60}."
        )
    if not isinstance(given, Real | str):
        return tuple(dict.fromkeys(map(int, seeds)))
    if not 1 <= (count := int(_number(given))) <= _MAX_SEEDS:
        raise InputError(
            f"--seeds counts from 1 to {_MAX_SEEDS}, not {given}. For that one seed, add a comma."
        )
    return tuple(range(1, count + 1))


def _as_list(given: Any) -> list[Any]:
    try:
        return [given] if isinstance(given, str) else list(given)
    except TypeError:
        return [given]


def _number(given: Any) -> float:
    """NaN, which fails every comparison, for what is no number."""
    try:
        return float(given)
    except (TypeError, ValueError, OverflowError):
        return float("nan")
