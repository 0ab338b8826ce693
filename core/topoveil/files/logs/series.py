"""Which of a log's series are nodes, which are components of one node's state, and which are neither."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from topoveil.files.logs.agreement import contraction, spread
from topoveil.files.logs.components import AXES, Series, ends_of, split_names, state_components
from topoveil.files.logs.reading import LogReading
from topoveil.files.names import check_unique
from topoveil.files.tables.table import words_of
from topoveil.wording import listed

_STATISTICS = re.compile(
    "mean|avg|average|median|std|stdev|stddev|variance|spread|error|err|residual|rmse|mse|disagreement"
    "|deviation|consensus|loss|battery|rssi|lqi|linkquality|latency|duration|uptime|converged"
)
_SETTINGS = re.compile("layout|offset|size|stride|table|version|length|retain|pid")
_DOUBTFUL = re.compile(
    "min|max|sum|total|var|range|norm|diff|delta|gap|cost|target|ref|reference|setpoint|true|truth|dt|rate|alpha"
    "|eps|epsilon|gain|count|nodes|n|status|flag|mode|id|voltage|humidity|pressure|temperature|temp|cpu|qos"
)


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
            found = split_names(found, asked, reading)
        if not (is_chosen or is_own_form or found[0].component):
            found = _without_constants(found, reading)
    components = list(dict.fromkeys(series.component for series in found))
    kept = components if is_chosen and not asked else state_components(found, asked)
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
    first, last = ends_of(nodes)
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


def _without_constants(found: list[Series], reading: LogReading) -> list[Series]:
    """Leaves out settings, such as an array's size. A leader is constant too, but the others follow it."""
    moving = [series for series in found if series.first != series.last]
    if not 1 < len(moving) < len(found):
        return found
    stems = {re.sub(r"\d+", "", series.node) for series in moving}
    last = ends_of(moving)[1]
    has_agreed = contraction(*ends_of(moving)) < 0.05

    def is_setting(series: Series) -> bool:
        distance, words = np.abs(last - series.last).min(), words_of(series.node)
        is_foreign = (
            len(stems) == 1 and re.sub(r"\d+", "", series.node) not in stems and "leader" not in words
        )
        is_apart = distance > spread(last) * (2 if is_foreign else 50) and (has_agreed or is_foreign)
        return bool(is_apart and distance > 1e-6 * abs(series.last)) or any(map(_SETTINGS.fullmatch, words))

    dropped = {series for series in found if series.first == series.last and is_setting(series)}
    if dropped:
        names = [series.node for series in found if series in dropped]
        reading.left_out |= dict.fromkeys(names, "constant")
        reading.note(
            f"Constant, and so not taken for nodes: {listed(names)}. --value-columns names the nodes."
        )
    return [series for series in found if series not in dropped]


def _note_outliers(found: list[Series], reading: LogReading) -> None:
    """Points out a few series that end far from all others, when those agree."""
    if len(found) < 4:
        return
    first, last = ends_of(found)
    distances = np.abs(last - np.nanmedian(last))
    is_far = distances > 100 * np.nanmedian(distances) + 1e-3 * spread(first[np.argsort(distances)[:3]])
    if 0 < is_far.sum() <= len(found) / 3 and contraction(first[~is_far], last[~is_far]) < 0.01:
        names = listed(series.node for series, far in zip(found, is_far, strict=True) if far)
        reading.note(f"The others agree, but not {names}. If that is no node, give --ignore-columns.")
