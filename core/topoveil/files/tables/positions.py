"""A table of positions, and the graph that links the nodes within a radius of each other."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from topoveil.errors import InputError
from topoveil.files.cells import unguard
from topoveil.files.names import check_unique, numbered
from topoveil.files.numbers import is_number, is_whole, whole
from topoveil.files.options import ReadOptions
from topoveil.files.tables.columns import Columns, as_asked, by_heading
from topoveil.files.tables.table import TOTALS, Table, keyword
from topoveil.model.generators import within
from topoveil.model.graph import Graph, check_size
from topoveil.model.network import Array

_EARTH_KM = 6371.0088
_LATITUDES = ("lat", "latitude")
_AXES = (
    (("x", "xcoord", "posx", "xpos", "easting"), ("y", "ycoord", "posy", "ypos", "northing")),
    (_LATITUDES, ("lon", "long", "lng", "longitude")),
)
_NAMES = ("name", "label", "node", "id", "nodeid")
_UNNAMED = -1  # in place of the column of names


def headed_positions(table: Table) -> Columns | None:
    """The name and coordinate columns, where a header names the axes and numbers stand below."""
    found = by_heading(table, _axes)
    below = table.head[found.start :][-1:] if found else []
    return found if found and below and all(is_number(below[0].cell(j)) for j in found.chosen[1:]) else None


def _axes(keywords: list[str]) -> list[int] | None:
    for pair in _AXES:
        axes = [j for words in pair for j in [j for j, word in enumerate(keywords) if word in words][:1]]
        if len(axes) == 2:
            axes += [keywords.index("z")] if "z" in keywords and pair is _AXES[0] else []
            named = [keywords.index(word) for word in _NAMES if word in keywords]
            return [named[0] if named else _UNNAMED if 0 in axes else 0, *axes]
    return None


def _columns(table: Table, options: ReadOptions) -> Columns:
    known = headed_positions(table) if options.header is not False else None
    numeric = (k for k, row in enumerate(table.head) if row.width > 1 and is_number(row.cells[row.width - 1]))
    start = known.start if known else next(numeric, 0) if options.header is None else int(options.header)
    if options.columns:
        if len(options.columns) not in (3, 4):
            raise InputError("for positions, --columns takes NAME,X,Y or NAME,X,Y,Z.")
        return as_asked(table, options.columns, start)
    if known:
        return known
    first = [row.cells[0] for row in table.head[start:]]
    ids = not all(map(is_number, first)) or (all(map(is_whole, first)) and len(set(first)) == len(first))
    named = table.width == 4 or (table.width == 3 and ids)
    if not 2 <= table.width <= 4:
        raise InputError(
            "positions need a name and 2 or 3 coordinates a row. Name them with --columns NAME,X,Y."
        )
    return Columns(start, [], [*([] if named else [_UNNAMED]), *range(table.width)])


def read_positions(table: Table, options: ReadOptions) -> Graph:
    """The graph that links the table's points within the radius. Raises InputError if none is given."""
    columns = _columns(table, options)
    name, *axes = columns.chosen
    names, points = [], []
    for row in table.rows(columns.start):
        points.append([table.numbers.finite(row.cell(j), row.place) for j in axes])
        names.append(str(len(points)) if name == _UNNAMED else whole(unguard(row.cell(name))))
        check_size(len(names))
    if (
        len(names) > 2
        and keyword(names[-1]) in TOTALS
        and np.allclose(np.sum(points[:-1], axis=0), points[-1])
    ):
        raise InputError("the last row holds totals, not a node's position. Delete it.")
    check_unique(names, "the column of names")
    on_globe = len(columns.headings) > axes[0] and keyword(columns.headings[axes[0]]) in _LATITUDES
    return from_positions(np.array(points), options.radius, names, on_globe=on_globe)


def from_positions(
    points: Array, radius: float | None, names: Sequence[str] | None = None, *, on_globe: bool = False
) -> Graph:
    """On the globe, points are latitude and longitude in degrees, and the radius is in kilometres."""
    if points.ndim != 2 or points.shape[1] not in (2, 3) or len(points) < 2 or points.dtype.kind not in "iuf":
        raise InputError(f"positions need 2 or more rows of 2 or 3 numbers, not the shape {points.shape}.")
    if not (np.abs(points) < 1e100).all():
        raise InputError("a coordinate is missing or far too large. Correct it.")
    check_size(len(points))
    unit = " km" if on_globe else ""
    if on_globe:
        lat, lon = np.radians(points[:, :2]).T
        points = _EARTH_KM * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    if radius is None:
        raise InputError(
            "this holds positions, not edges. Give --radius R to link the nodes within R of each other."
            + _advice(points, on_globe)
            + " If it is a list of edges after all, give --format edges."
        )
    A = within(points, _chord(radius) if on_globe else radius)
    note = f"Nodes within {radius:g}{unit} of each other are linked, undirected."
    if connected_components(A)[0] > 1:
        note += _advice(points, on_globe)
    return Graph(tuple(names or numbered(len(points))), A, False, False, (note,))


def _chord(arc: float) -> float:
    return 2 * _EARTH_KM * math.sin(min(arc / (2 * _EARTH_KM), math.pi / 2))


def _advice(points: Array, on_globe: bool) -> str:
    """The smallest radius that connects the points, rounded up; nothing where finding it would be slow."""
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial.distance import pdist, squareform

    if len(points) > 2000:
        return ""
    distinct = np.unique(points.astype(np.float64), axis=0)
    scale = float(np.ptp(distinct)) or 1.0
    reach = scale * float(minimum_spanning_tree(squareform(pdist(distinct / scale)) * 1e6).max()) / 1e6
    if reach == 0:
        return ""
    if on_globe:
        reach = 2 * _EARTH_KM * math.asin(min(reach / (2 * _EARTH_KM), 1))
    step = 10.0 ** (math.floor(math.log10(reach)) - 3)
    rounded = math.ceil(reach / step - 1e-9) * step
    return f" A radius of {rounded:g}{' km' if on_globe else ''} or more connects them all."
