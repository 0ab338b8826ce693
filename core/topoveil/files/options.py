"""What a user can say about how a network or a log is to be read. It loads no numpy, so --help is quick."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

from topoveil.errors import InputError

WEIGHT_RULES = ("metropolis", "equal", "normalize")
FORMATS = (
    "matrix",
    "edges",
    "adjacency",
    "positions",
    "graphml",
    "gexf",
    "gml",
    "json",
    "mtx",
    "pajek",
    "dot",
    "dimacs",
    "graph6",
    "matpower",
    "mat",
    "npy",
)
LAYOUTS = ("wide", "long", "transposed")
ROW_ORDERS = ("oldest-first", "newest-first")
DATE_ORDERS = ("dmy", "mdy")
NONE = "none"  # in place of a column: the log has no such column


def _check_choice(flag: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"--{flag} must be one of {', '.join(choices)}, not {value!r}.")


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
    select: str | None = None  # the sheet of a workbook, or the variable of a .mat, .npz or typed file
    columns: tuple[str, ...] | None = None  # source, target[, weight], or name, x, y[, z]
    header: bool | None = None  # whether a table's first row names its columns

    def __post_init__(self) -> None:
        _check_choice("weights", self.weights, WEIGHT_RULES)
        _check_choice("format", self.format, FORMATS)
        if self.radius is not None and not 0 < self.radius < math.inf:
            raise InputError(f"--radius must be a distance above 0, not {self.radius}.")
        if self.radius is not None and self.format not in (None, "positions"):
            raise InputError(
                f"--radius is for a table of positions; leave it out with --format {self.format}."
            )


@dataclass(frozen=True)
class LogOptions:
    """How to read a log. What is left at its default is told from the content.

    A column is given by its heading or by its number from 1, and "none" says that there is no such column.

    Attributes:
        time_column: The clock. "Date+Time" joins two columns.
        round_column: The column that numbers the rounds.
        epoch_column: The column that tells runs apart.
        node_column: In long form, the columns that name each row's node.
        value_columns: The columns that hold states. In wide form, these are the nodes.
        ignore_columns: Columns, or nodes of a log in long form, to leave out.
        components: The components of vector states. An empty tuple keeps the states scalar.
        layout: "wide" (a column a node), "long" (a row a reading) or "transposed" (a row a node).
        order: "oldest-first" or "newest-first".
        period: The time that a round takes, in the clock's unit; seconds for dates.
        keep_repeats: Whether a row that repeats the one before is a round.
        date_order: "dmy" or "mdy", for dates such as 03/04/2025.
        select: The sheet of a workbook, or the array in a .mat or .npz file.
        encoding: The text's encoding.
        header: Whether the first row names the columns.
    """

    time_column: str | None = None
    round_column: str | None = None
    epoch_column: str | None = None
    node_column: tuple[str, ...] = ()
    value_columns: tuple[str, ...] = ()
    ignore_columns: tuple[str, ...] = ()
    components: tuple[str, ...] | None = None
    layout: str | None = None
    order: str | None = None
    period: float | None = None
    keep_repeats: bool = False
    date_order: str | None = None
    select: str | None = None
    encoding: str | None = None
    header: bool | None = None

    def __post_init__(self) -> None:
        _check_choice("layout", self.layout, LAYOUTS)
        _check_choice("order", self.order, ROW_ORDERS)
        _check_choice("date-order", self.date_order, DATE_ORDERS)
        if self.period is not None and not (isinstance(self.period, Real) and 0 < self.period < math.inf):
            raise InputError(f"--period must be a time above 0, not {self.period!r}.")
        for name in ("time_column", "round_column", "epoch_column"):  # Python callers may give a number
            if (column := getattr(self, name)) is not None:
                object.__setattr__(self, name, str(column))
        for name in ("node_column", "value_columns", "ignore_columns", "components"):  # or a lone name
            if (given := getattr(self, name)) is not None:
                items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
                object.__setattr__(self, name, tuple(map(str, items)))
