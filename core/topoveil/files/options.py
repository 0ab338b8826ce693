"""What a user can say about how a network is to be read. The command line imports this, so no numpy."""

import math
from dataclasses import dataclass

from topoveil.errors import InputError

WEIGHT_RULES = ("metropolis", "equal", "normalize")
FORMATS = (
    "matrix",
    "edges",
    "positions",
    "graphml",
    "gexf",
    "gml",
    "json",
    "mtx",
    "pajek",
    "dot",
    "mat",
    "npy",
)


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the flag of the same name. None leaves the choice to the file."""

    weights: str | None = None  # one of WEIGHT_RULES
    transpose: bool = False
    directed: bool | None = None
    largest_component: bool = False
    radius: float | None = None  # the file holds positions; link the nodes this close
    format: str | None = None  # one of FORMATS
    encoding: str | None = None
    select: str | None = None  # the sheet of a workbook, or the variable of a .mat or .npz file
    columns: tuple[str, ...] | None = None  # source, target[, weight], or name, x, y[, z]
    header: bool | None = None  # whether a table's first row names its columns

    def __post_init__(self) -> None:
        for flag, value, choices in (
            ("weights", self.weights, WEIGHT_RULES),
            ("format", self.format, FORMATS),
        ):
            if value is not None and value not in choices:
                raise InputError(f"--{flag} must be one of {', '.join(choices)}, not {value!r}.")
        if self.radius is not None and not 0 < self.radius < math.inf:
            raise InputError(f"--radius must be a distance above 0, not {self.radius}.")
        if self.radius is not None and self.format not in (None, "positions"):
            raise InputError(
                f"--radius is for a table of positions; leave it out with --format {self.format}."
            )
