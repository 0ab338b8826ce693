"""Splits names such as `oak_x` and `position1` into node and component, and picks the state's components."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from topoveil.errors import InputError
from topoveil.files.logs.agreement import contraction, spread
from topoveil.files.logs.reading import LogReading
from topoveil.files.tables.table import keyword, words_of
from topoveil.model.network import Array
from topoveil.wording import listed

AXES = ("x", "y", "z")
VALUE_HEADINGS = ("value", "state", "val", "estimate", "reading", "payload", "data")
_SUFFIX = re.compile(
    r"(.+?)(?:[ _./:-]+([^\W\d_]+)|(?<=[a-z\d])([XYZ])|(?<=\d)([xyz])|(?:\[|/)(\w+)\]?)(?: ?[(\[].*[)\]])?"
)
_PREFIX = re.compile(r"([xyzXYZ])(?:[ _./:-]+|(?=[\d(\[]))[(\[]?(.+?)[)\]]?")
_RATES = "v[xyz]?|vel|velocity|speed|twist|linear|angular|acc|accel|acceleration|omega|u[xyz]?|input|effort"
_NOT_STATES = re.compile(f"{_RATES}|orientation|covariance")
_QUANTITIES = re.compile(
    f"{_RATES}|orientation|x|y|z|pos|position|theta|yaw|heading|state|value|estimate|error|temp|temperature|hum"
    "|humidity|pressure|battery|voltage|current|power|rssi|freq|frequency|soc"
)

Parts = tuple[str, str] | None  # a name's node and component


@dataclass(frozen=True)
class Series:
    """The numbers of one column, for one group of rows."""

    group: int
    column: int  # among the columns of values
    node: str
    component: str
    first: float
    last: float

    @property
    def name(self) -> str:
        return f"{self.node}/{self.component}" if self.component else self.node


def ends_of(found: Sequence[Series]) -> tuple[Array, Array]:
    """The first numbers of the series, and the last ones."""
    first, last = np.array([(series.first, series.last) for series in found]).T
    return first, last


def _contractions(found: Sequence[Series]) -> dict[str, float]:
    """For each component, how far its nodes draw together: 0 if they agree, 1 if they do not move."""
    groups: dict[str, list[Series]] = {}
    for series in found:
        groups.setdefault(series.component, []).append(series)
    return {name: float(np.nan_to_num(contraction(*ends_of(group)), nan=1)) for name, group in groups.items()}


def split_names(found: list[Series], asked: Sequence[str] | None, reading: LogReading) -> list[Series]:
    """The series by node and component, if their names and their numbers both show that they have any."""
    fitting = []
    for rank, parts in enumerate(_splits([series.node for series in found], asked or ())):
        full = _grid([replace(s, node=p[0], component=p[1]) for s, p in zip(found, parts, strict=True) if p])
        if len(full) >= (2 if asked else 0.6 * len(found)) and (asked or _has_components(full, rank)):
            fitting.append(full)
    if not fitting:
        return found
    ratios = [min(*_contractions(full).values(), 1) for full in fitting]
    full = fitting[0 if asked else next(k for k, ratio in enumerate(ratios) if ratio <= min(ratios) ** 0.3)]
    places = {(series.group, series.column) for series in full}
    reading.left_out |= {s.node: "not a node" for s in found if (s.group, s.column) not in places}
    if not asked:
        examples = listed([s.node for s in found if (s.group, s.column) in places][:2])
        reading.note(
            f"Names such as {examples} were split into node and component; else give --components none."
        )
    return full


def _splits(names: list[str], asked: Sequence[str]) -> Iterator[list[Parts]]:
    """Each way to split the names: at the last word, after a leading axis, or anywhere, either way round."""
    for pattern in (_SUFFIX, _PREFIX):
        yield [_parts(name, pattern, asked) for name in names]
    words = [list(re.finditer(r"[^\W\d_]+|\d+", name[:200])) for name in names]
    for k in range(1, min(max(map(len, words)), 8)) if len(names) < 2000 else ():
        halves = [
            (name[: each[k - 1].end()], name[each[k].start() :].strip("])")) if k < len(each) else None
            for name, each in zip(names, words, strict=True)
        ]
        for parts in (halves, [pair and (pair[1], pair[0]) for pair in halves]):
            if set(asked) <= {pair[1] for pair in parts if pair}:
                yield parts


def _parts(name: str, pattern: re.Pattern[str], asked: Sequence[str]) -> Parts:
    for component in map(re.escape, asked):
        form = (
            rf"(.+?)(?:[ _./:\[-]+|(?<=\d)|(?=[A-Z]))({component})\]?"
            if pattern is _SUFFIX
            else rf"({component})[ _./:-]*(.+)"
        )
        if match := re.fullmatch(form, name):
            break
    else:
        match = None if asked else pattern.fullmatch(name)
    if match is None:
        return None
    one, other = (part for part in match.groups() if part)
    return (one, other) if pattern is _SUFFIX else (other, one)


def _grid(split: list[Series]) -> list[Series]:
    """The series of the commonest components, if two or more nodes each have all of those. Else none."""
    sizes = Counter(series.component for series in split)
    size = max(sizes.values(), default=0)
    full = [series for series in split if sizes[series.component] == size]
    is_grid = len({s.name for s in full}) == len(full) and len({s.node for s in full}) == size
    return full if size > 1 and is_grid else []


def _has_components(full: list[Series], rank: int) -> bool:
    """Two clusters of nodes, `a1, a2, b1, b2`, look like components too, so odd splits need more proof."""
    ratios = _contractions(full)
    if len(ratios) < 2:
        return False
    closest = min(ratios, key=lambda name: ratios[name])
    apart, within = spread(ends_of(full)[1]), spread(ends_of([s for s in full if s.component == closest])[1])
    is_one_consensus = not float(contraction(*ends_of(full))) > 0.002
    words = [set(words_of(name)) for name in ratios]
    own_words = [each - set.intersection(*words) for each in words]
    if rank < 2 and len({name.lower() for name in ratios} & set(AXES)) > 1:
        return rank == 0 or not is_one_consensus
    if sum(any(map(_QUANTITIES.fullmatch, each)) for each in own_words) >= max(2, 0.6 * len(ratios)):
        return not is_one_consensus and not any(word.isdecimal() for each in own_words for word in each)
    if is_one_consensus or (rank >= 2 and len(full) < 3 * len(ratios)):
        return False
    return ratios[closest] < 0.1 and bool(apart > (3 if rank < 2 else 1000) * within)


def state_components(found: list[Series], asked: Sequence[str] | None) -> list[str]:
    """The components that the user names; else the position, or the value, or what the nodes agree on."""
    ratios = _contractions(found)
    if asked:
        if lacking := [name for name in asked if name not in ratios]:
            raise InputError(
                f"the log has no component {listed(lacking)}. Give --components "
                + (f"some of {listed(ratios, 20)}." if any(ratios) else "none, or leave it out.")
            )
        return list(asked)
    moving = {series.component for series in found if series.first != series.last}
    components = [name for name in ratios if name in moving] or list(ratios)
    components = [c for c in components if not any(map(_NOT_STATES.fullmatch, words_of(c)))] or components
    agreeing = [name for name in components if ratios[name] < 0.5]
    axes = [name for name in components if (words_of(re.sub(r"[(\[].*", "", name)) or [""])[-1] in AXES]
    axes = [name for name in sorted(axes) if keyword(name)[:-1] == keyword(axes[0])[:-1]]
    named = [name for name in components if keyword(name) in VALUE_HEADINGS]
    named = [name for name in named if keyword(name) == keyword(named[0])]  # such as value[1] and value[2]
    for group in (axes, named, agreeing) if len(axes) > 1 else (named, axes, agreeing):
        if group and (not agreeing or set(group) & set(agreeing)):
            if group is agreeing:  # what agrees far less than the best only drifts
                best = min(ratios[name] for name in agreeing)
                group = [name for name in agreeing if ratios[name] <= max(best**0.5, 0.01)]
            return group[:1] if asked == () else group
    return components[:1]
