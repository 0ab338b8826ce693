"""Which of a log's series are nodes, which are components of one node's state, and which are neither."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from topoveil.errors import InputError
from topoveil.files.logs.agreement import contraction, spread
from topoveil.files.logs.reading import LogReading
from topoveil.files.names import check_unique
from topoveil.files.tables.table import keyword, words_of
from topoveil.model.network import Array
from topoveil.wording import listed

AXES = ("x", "y", "z")
VALUE_HEADINGS = ("value", "state", "val", "estimate", "reading", "payload", "data")
_STATISTICS = re.compile(
    "mean|avg|average|median|std|stdev|stddev|variance|spread|error|err|residual|rmse|mse|disagreement"
    "|deviation|consensus|loss|battery|rssi|lqi|linkquality|latency|duration|uptime|converged"
)
_DOUBTFUL = re.compile(
    "min|max|sum|total|var|range|norm|diff|delta|gap|cost|target|ref|reference|setpoint|true|truth|dt|rate|alpha"
    "|eps|epsilon|gain|count|nodes|n|status|flag|mode|id|voltage|humidity|pressure|temperature|temp|cpu|qos"
)
_SUFFIX = re.compile(
    r"(.+?)(?:[ _./:-]+([^\W\d_]+)|(?<=[a-z\d])([XYZ])|(?<=\d)([xyz])|(?:\[|/)(\w+)\]?)(?: ?[(\[].*[)\]])?"
)
_PREFIX = re.compile(r"([xyzXYZ])(?:[ _./:-]+|(?=[\d(\[]))[(\[]?(.+?)[)\]]?")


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


def arrange(
    found: list[Series], asked: Sequence[str] | None, is_chosen: bool, is_own_form: bool, reading: LogReading
) -> tuple[list[Series], tuple[str, ...]]:
    """The series that are states, and the components' names, which are none for scalar states.

    Args:
        found: Every series.
        asked: The components that the user named; None leaves them to the log.
        is_chosen: Whether the user named the series, so that none is to be left out.
        is_own_form: Whether the log may be topoveil's own, which has nothing but nodes.
        reading: Takes what is left out and assumed.
    """
    if not any(series.component for series in found):
        if not is_chosen:
            found = _without_others(found, is_own_form, reading)
        check_unique([series.node for series in found], "the header")
        if asked != ():
            found = _split(found, asked, reading)
    components = list(dict.fromkeys(series.component for series in found))
    kept = components if is_chosen and not asked else _state_components(found, components, asked)
    if dropped := [name for name in components if name not in kept]:
        reading.left_out |= dict.fromkeys(dropped, "not the state")
        if not asked:
            reading.note(
                f"The state was taken to be {listed(kept)}, not {listed(dropped)}; --components picks others."
            )
    elif len(kept) > 1 and not asked and not is_chosen and not {name.lower() for name in kept} <= set(AXES):
        reading.note(f"{listed(kept)} were taken for components of one state; --components picks among them.")
    found = [series for series in found if series.component in kept]
    _note_outliers([series for series in found if series.component == kept[0]], reading)
    return found, tuple(kept) if len(kept) > 1 else ()


def _ends(found: Sequence[Series]) -> tuple[Array, Array]:
    first, last = np.array([(series.first, series.last) for series in found]).T
    return first, last


def _contraction(found: Sequence[Series], component: str) -> float:
    return float(contraction(*_ends([series for series in found if series.component == component])))


def _without_others(found: list[Series], is_own_form: bool, reading: LogReading) -> list[Series]:
    """Leaves out statistics, such as a mean, and other measurements, such as a battery's level."""
    words = {series: set(words_of(series.node)) for series in found}
    counts = Counter(word for each in words.values() for word in each)
    rare = {
        series: [word for word in each if counts[word] < len(found) / 2] for series, each in words.items()
    }
    likely = {series for series in found if any(map(_STATISTICS.fullmatch, rare[series]))}
    doubtful = {series for series in found if any(map(_DOUBTFUL.fullmatch, rare[series]))}
    last_one = found[-1:] if len(found) > 3 and not is_own_form and not likely and not doubtful else []
    nodes = (
        [series for series in found if series not in {*likely, *doubtful, *last_one}]
        if len(found) < 2000
        else []
    )
    if len(nodes) < 2:
        return found
    first, last = _ends(nodes)
    scale, margin = spread(first), spread(last) + 1e-9 * np.abs(last).max()
    dropped = []
    for series in [s for s in found if s in likely or s in doubtful or s in last_one]:
        measures = (
            (np.mean, np.sum) if series in last_one else (np.mean, np.sum, np.median, np.min, np.max, np.ptp)
        )
        tolerance = scale * (1e-4 if series in last_one else 2e-3)
        is_derived = any(
            abs(measure(first) - series.first) < tolerance > abs(measure(last) - series.last)
            for measure in measures
        )
        is_apart = not last.min() - margin <= series.last <= last.max() + margin
        if series in last_one:
            is_other = is_derived and series.first != round(series.first, 1)
        elif is_own_form:
            is_other = (is_derived or (is_apart and margin < 0.05 * scale)) and series in likely
        else:
            is_still = series.first == series.last and is_apart
            is_other = series in likely or is_derived or is_still or (is_apart and margin < 0.2 * scale)
        if is_other:
            dropped.append(series)
            reading.left_out[series.node] = "computed from the nodes" if is_derived else "not a node"
    if dropped:
        reading.note(
            f"Not taken for nodes: {listed(s.node for s in dropped)}. --value-columns names the nodes."
        )
    return [series for series in found if series not in dropped]


def _split(found: list[Series], asked: Sequence[str] | None, reading: LogReading) -> list[Series]:
    """Splits names such as `oak_x` and `x1` into node and component, if all nodes have the same ones."""
    for pattern in (_SUFFIX, _PREFIX):
        parts = {series: _parts(series.node, pattern, asked or ()) for series in found}
        split = [replace(series, node=part[0], component=part[1]) for series, part in parts.items() if part]
        sizes = Counter(series.component for series in split)
        size = max(sizes.values(), default=0)
        full = [series for series in split if sizes[series.component] == size]
        nodes, components = {series.node for series in full}, {series.component for series in full}
        is_grid = len({series.name for series in full}) == len(full) == len(nodes) * len(components)
        if (
            size < 2
            or not is_grid
            or len(components) < (1 if asked else 2)
            or (len(full) < 0.6 * len(found) and not asked)
        ):
            continue
        has_axes = len({name.lower() for name in components} & set(AXES)) > 1
        closest = min(components, key=lambda name: np.nan_to_num(_contraction(full, name), nan=1))
        together = spread(_ends(full)[1]) <= 3 * spread(_ends([s for s in full if s.component == closest])[1])
        is_vector = _contraction(full, closest) < 0.1 and not together
        if (
            asked
            or is_vector
            or (has_axes and (pattern is _SUFFIX or float(contraction(*_ends(full))) > 0.01))
        ):
            places = {(series.group, series.column) for series in full}
            reading.left_out |= {s.node: "not a node" for s in found if (s.group, s.column) not in places}
            if not asked:
                examples = listed([s.node for s in found if (s.group, s.column) in places][:2])
                reading.note(
                    f"Names such as {examples} were split into node and component; else give --components "
                    "none."
                )
            return full
    return found


def _parts(name: str, pattern: re.Pattern[str], asked: Sequence[str]) -> tuple[str, str] | None:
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


def _state_components(found: list[Series], components: list[str], asked: Sequence[str] | None) -> list[str]:
    if asked:
        if lacking := [name for name in asked if name not in components]:
            raise InputError(
                f"the log has no component {listed(lacking)}. Give --components "
                + (f"some of {listed(components, 20)}." if any(components) else "none, or leave it out.")
            )
        return list(asked)
    if len(components) == 1:
        return components
    ratios = {name: _contraction(found, name) for name in components}
    agreeing = [name for name in components if ratios[name] < 0.5]
    axes = [name for name in components if (words_of(re.sub(r"[(\[].*", "", name)) or [""])[-1] in AXES]
    axes = [
        name for name in sorted(axes) if keyword(name)[:-1] == keyword(axes[0])[:-1]
    ]  # the position, not the velocity
    named = [name for name in components if keyword(name) in VALUE_HEADINGS][:1]
    for group in (axes, named, agreeing) if len(axes) > 1 else (named, axes, agreeing):
        if group and (not agreeing or set(group) & set(agreeing)):
            if group is agreeing:  # what agrees far less than the best only drifts
                best = min(ratios[name] for name in agreeing)
                group = [name for name in agreeing if ratios[name] <= max(best**0.5, 0.01)]
            return group[:1] if asked == () else group
    return components[:1]


def _note_outliers(found: list[Series], reading: LogReading) -> None:
    """Points out a few series that end far from all others, when those agree."""
    if len(found) < 4:
        return
    first, last = _ends(found)
    distances = np.abs(last - np.nanmedian(last))
    is_far = distances > 100 * np.nanmedian(distances) + 1e-3 * spread(first[np.argsort(distances)[:3]])
    if 0 < is_far.sum() <= len(found) / 3 and contraction(first[~is_far], last[~is_far]) < 0.01:
        names = listed(series.node for series, far in zip(found, is_far, strict=True) if far)
        reading.note(f"The others agree, but not {names}. If that is no node, give --ignore-columns.")
