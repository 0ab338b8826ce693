"""Each column's role, from its content as well as its heading: a node may be called `t` or `run` too."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from topoveil.errors import InputError
from topoveil.files.logs.clocks import Groups, is_counter, is_named_clock, merged_clocks, unnamed_clocks
from topoveil.files.logs.columns import Column, Frame
from topoveil.files.logs.components import VALUE_HEADINGS
from topoveil.files.logs.keys import KeySearch, has_node_heading, holds_axes, is_component
from topoveil.files.logs.reading import LogReading
from topoveil.files.names import NameIndex
from topoveil.files.options import NONE, LogOptions
from topoveil.wording import listed, shown

_EPOCHS = re.compile("(?:epoch|run|trial|episode|experiment|repetition|rep|seed)(?:id|no|number|index)?")
_ROUNDS = re.compile("(?:round|step|iteration|iter|timestep)(?:s|id|no|num|number|index|idx)?")


@dataclass
class Roles:
    """With no `nodes`, each of the `values` is a node: the log is in wide form."""

    groups: Groups
    epoch: Column | None = None
    round: Column | None = None
    clocks: list[Column] = field(default_factory=list)  # the likeliest first
    nodes: list[Column] = field(default_factory=list)
    components: list[Column] = field(default_factory=list)
    values: list[Column] = field(default_factory=list)
    is_own_form: bool = False  # it starts `epoch,round`, as topoveil's files do


def find_roles(frame: Frame, options: LogOptions, reading: LogReading, timing: bool = False) -> Roles:
    """With `timing`, the values are the times at which states arrived, so they look like clocks."""
    return _RoleFinder(frame, options, reading, timing).find()


def _column_called(name: str, columns: list[Column], flag: str) -> Column:
    found = NameIndex([column.heading for column in columns]).find(name)
    if found is None and name.isdecimal() and 0 < int(name[:9]) <= len(columns):
        found = int(name) - 1
    if found is None:
        choices = [column.heading or str(k) for k, column in enumerate(columns, 1)]
        raise InputError(f"there is no column {shown(name)}. Give {flag} one of {listed(choices, 20)}.")
    return columns[found]


class _RoleFinder:
    def __init__(self, frame: Frame, options: LogOptions, reading: LogReading, timing: bool) -> None:
        self.frame, self.options, self.reading, self.timing = frame, options, reading, timing
        self.free = list(frame.columns)  # those with no role yet
        is_own_form = [column.keyword for column in frame.columns[:2]] == ["epoch", "round"]
        self.roles = Roles(Groups(np.zeros(len(frame.lines), np.int32)), is_own_form=is_own_form)

    def find(self) -> Roles:
        options, roles = self.options, self.roles
        nodes = {name for column in self.free if column.text for name in column.text.names}
        ignored = [name for name in options.ignore_columns if name not in nodes]
        self._leave_out(self._asked("--ignore-columns", ignored), "as asked")
        if any(column.heading == "..." for column in self.free):
            raise InputError(
                "the table was printed with '...' in place of some columns. Save it whole, as CSV."
            )
        roles.epoch = next(iter(self._asked("--epoch-column", [options.epoch_column])), None)
        roles.round = next(iter(self._asked("--round-column", [options.round_column])), None)
        roles.clocks = self._asked("--time-column", (options.time_column or NONE).split("+"))
        roles.nodes = self._asked("--node-column", options.node_column)
        roles.values = self._asked("--value-columns", options.value_columns)
        roles.groups = roles.groups.split_by(*roles.nodes)
        for column in [*roles.clocks, *filter(None, [roles.round])]:
            if column.kind in ("text", "empty"):
                raise InputError(
                    f"{column.name} holds neither numbers nor dates that are understood. Name another."
                )
        roles.clocks = merged_clocks(roles.clocks, options.date_order, self.reading)
        self._find_counters()
        self.free = merged_clocks(self.free, options.date_order, self.reading)
        clocks = [c for c in self.free if is_named_clock(c, roles.groups, roles.is_own_form)]
        if options.layout in (None, "long"):
            self._find_nodes([*roles.clocks, *clocks])
        if not self.timing or roles.nodes:
            self._find_clocks()
        self._find_values()
        return roles

    def _asked(self, flag: str, names: Sequence[str | None]) -> list[Column]:
        columns = [_column_called(name, self.frame.columns, flag) for name in names if name and name != NONE]
        self._take(columns)
        return columns

    def _take(self, columns: list[Column]) -> None:
        taken = set(columns)
        self.free = [column for column in self.free if column not in taken]

    def _leave_out(self, columns: list[Column], reason: str) -> None:
        self._take(columns)
        self.reading.left_out |= {column.heading or column.name: reason for column in columns}

    def _find_counters(self) -> None:
        roles, options = self.roles, self.options
        for column in list(self.free):
            is_round, is_epoch = _ROUNDS.fullmatch(column.keyword), _EPOCHS.fullmatch(column.keyword)
            if not is_round and not is_epoch:
                continue
            counts = column.kind == "number" and (column.numbers % 1 == 0).mean() > 0.5
            counts = counts or (roles.is_own_form and column.position < 2)
            if is_round and counts and not roles.round and not options.round_column:
                roles.round = column
            elif (
                is_epoch
                and (counts or column.kind == "text")
                and not roles.epoch
                and not options.epoch_column
            ):
                roles.epoch = column
            elif (
                column.keyword in ("epoch", "round")
                and counts
                and NONE in (options.round_column, options.epoch_column)
            ):
                self._leave_out([column], "as asked")
        self._take([column for column in (roles.epoch, roles.round) if column])

    def _find_nodes(self, clocks: list[Column]) -> None:
        roles = self.roles
        ticks = [*filter(None, [roles.round]), *(column for column in clocks if not is_counter(column))]
        moments = next((c.numbers for c in ticks if np.nanmax(c.numbers) > np.nanmin(c.numbers)), None)
        search = KeySearch(roles.groups, moments, roles.epoch)
        candidates = [c for c in self.free if c.kind == "text" or (c.is_whole and c not in ticks)][:40]
        numeric = roles.values or [c for c in self.free if c.kind == "number" and c not in clocks]
        keys = search.keys([c for c in candidates if not roles.nodes or is_component(c)], numeric)
        self._take(keys)
        roles.groups, roles.components = search.groups, [column for column in keys if is_component(column)]
        if roles.nodes:
            return
        named = [column for column in keys if column not in roles.components]
        roles.nodes = named or [column for column in keys if not holds_axes(column)][:1]
        roles.components = [column for column in roles.components if column not in roles.nodes]
        if self.options.layout == "long" and not roles.nodes:
            raise InputError("cannot tell which column names each row's node. Give --node-column.")
        if roles.nodes and not has_node_heading(roles.nodes[0]):
            self.reading.note(
                f"Each row was taken for one node's reading, and {roles.nodes[0].name} for that node. "
                "Otherwise give --node-column, or --layout wide."
            )

    def _find_clocks(self) -> None:
        roles, options, reading = self.roles, self.options, self.reading
        self._check_epoch()
        named = [c for c in self.free if is_named_clock(c, roles.groups, roles.is_own_form)]
        named += [c for c in self.free[:1] if self._is_row_label(c) and c not in named]
        self._take(named)
        unnamed: list[Column] = []
        if not options.time_column and not (roles.is_own_form and not roles.nodes):
            asked = options.components or ()
            numeric = [c for c in self.free if c.kind == "number" and c.heading not in asked]
            needed = 0 if roles.values else 1 if roles.nodes else 2
            unnamed = unnamed_clocks(numeric, roles.groups, needed, bool(named or roles.round))
            self._take(unnamed)
        for column in unnamed:
            reading.note(
                f"{_capital(column.name)} advances steadily, so it was taken for a clock, not for states. "
                "Otherwise give --time-column none."
            )
        moving = [column for column in named + unnamed if roles.groups.steps(column.numbers).any()]
        self._leave_out([column for column in named if column not in moving], "a time that never changes")
        if options.time_column:
            self._leave_out(moving, "a clock or counter")
            return
        roles.clocks = sorted(moving, key=lambda c: is_counter(c) and bool(np.nanmax(c.numbers) < 1e9))
        if roles.nodes:
            self._find_shared_counter()

    def _check_epoch(self) -> None:
        """To many people an epoch is one step, or a Unix time. Such a column is a clock."""
        roles, column = self.roles, self.roles.epoch
        if not column or roles.round or self.options.epoch_column or column.kind != "number":
            return
        if (roles.groups.steps(column.numbers) != 0).mean() > 0.75:
            self.reading.note(
                f"{_capital(column.name)} changes in each row, so it was taken to count rounds, not runs; "
                "else name it with --epoch-column."
            )
            self.free.insert(0, column)
            roles.epoch = None

    def _is_row_label(self, column: Column) -> bool:
        """Whether it is the index that pandas and R write under an empty heading."""
        first, *others = self.frame.columns
        is_corner = column is first and not first.heading and all(other.heading for other in others)
        return is_corner and column.kind == "number" and bool(others)

    def _find_shared_counter(self) -> None:
        """In long form, a counter numbers the rounds only if the nodes count together."""
        roles = self.roles
        longest = np.bincount(roles.groups.codes).max()
        counters = [
            c for c in roles.clocks if c.is_whole and np.median(np.abs(roles.groups.steps(c.numbers))) == 1
        ]
        clock = next((c for c in roles.clocks if c not in counters and not is_counter(c)), None)
        for column in [c for c in roles.clocks if c is not clock and (c in counters or is_counter(c))]:
            is_shared = len(column.labels.names) <= 1.5 * longest
            if clock and is_shared:
                apart = np.abs(Groups(column.labels.codes + 1).steps(clock.numbers))
                period = np.median(np.abs(roles.groups.steps(clock.numbers)))
                is_shared = len(apart) > 0 and bool((apart < 0.9 * period).mean() > 0.9)
            if is_shared and column in counters and not roles.round and not self.options.round_column:
                roles.round = column
                roles.clocks.remove(column)
            elif not is_shared and (clock or np.nanmax(column.numbers) < 1e9):
                roles.clocks.remove(column)
                self._leave_out([column], "a counter")

    def _find_values(self) -> None:
        roles = self.roles
        if self.timing and roles.nodes:
            roles.values = roles.values or roles.clocks[:1]
        if not roles.values:
            kinds = ("number", "date", "time") if self.timing else ("number",)
            is_long = bool(roles.nodes)
            roles.values = [
                column
                for column in self.free
                if column.kind in kinds
                or (column.kind == "empty" and roles.is_own_form and bool(column.heading) and not is_long)
                or (
                    is_long and column.keyword in (*VALUE_HEADINGS, "") and not np.isnan(column.numbers).all()
                )
            ]
            self._take(roles.values)
        texts = [column for column in self.free if column.kind == "text"]
        for column in texts if not roles.nodes and not self.options.layout else ():
            if has_node_heading(column) and len(column.labels.names) > 1:
                self.reading.note(f"If {column.name} names each row's node, give --node-column.")
        self._leave_out(texts, "text")
        self._leave_out(
            [column for column in self.free if column.kind == "empty" and column.heading], "empty"
        )
        self._leave_out([column for column in self.free if column.kind != "empty"], "not used")
        if not roles.values:
            raise InputError("no column holds states. Give a column of numbers a node, and a row a step.")


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]
