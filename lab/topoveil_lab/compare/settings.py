"""What a user can choose about a comparison. Importing this loads no numerical code."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from topoveil.designs import ALL
from topoveil.errors import InputError
from topoveil_lab.options import Options

BUDGETED = ("paper", "beacon", "balanced", "laplacian")  # the designs that --budget steers
BUDGETS = (0.5, 1.0, 1.5, 2.0)
SEEDS = 3
_MAX_SEEDS = 10_000


@dataclass(frozen=True)
class ComparisonSettings:
    options: Options  # what all runs share
    designs: tuple[str, ...]
    budgets: tuple[float, ...]
    seeds: tuple[int, ...]

    @classmethod
    def of(
        cls, options: Options, designs: Sequence[str], budgets: Iterable[float], seeds: int | Iterable[int]
    ) -> "ComparisonSettings":
        """`seeds` is a list, or how many, counting from 1."""
        names = [designs] if isinstance(designs, str) else list(designs)
        if not names or not set(names) <= set(ALL):
            unknown = next((name for name in names if name not in ALL), "")
            raise InputError(f"--designs: there is no design {unknown!r}. Choose from {', '.join(ALL)}.")
        sizes = sorted({float(budget) for budget in budgets})
        if not sizes or not all(0 <= budget <= 2 for budget in sizes):
            raise InputError(f"--budgets must be numbers from 0 to 2, such as 0.5,1,2, not {sizes}.")
        if not isinstance(seeds, Iterable):
            if not 1 <= seeds <= _MAX_SEEDS:
                raise InputError(
                    f"--seeds counts from 1 to {_MAX_SEEDS}, not {seeds}. For that one seed, add a comma."
                )
            seeds = range(1, seeds + 1)
        chosen = tuple(dict.fromkeys(map(int, seeds)))
        if not chosen or min(chosen) < 0:
            raise InputError("--seeds must be a count, or a list of whole numbers from 0, such as 7,8,9.")
        return cls(replace(options, runtime="sim"), tuple(dict.fromkeys(names)), tuple(sizes), chosen)

    def runs(self) -> list[Options]:
        return [
            replace(self.options, design=design, budget=budget, seed=seed)
            for design in self.designs
            for budget in (self.budgets if design in BUDGETED else (Options.budget,))
            for seed in self.seeds
        ]
