"""A frame from an array, or from the arrays in a .mat, .npy or .npz file."""

from collections import Counter
from itertools import permutations
from typing import Any

import numpy as np
from scipy.sparse import issparse

from topoveil.errors import InputError
from topoveil.files.logs.agreement import spread
from topoveil.files.logs.columns import Column, Frame, frame_of
from topoveil.files.names import NameIndex, numbered
from topoveil.files.options import LogOptions
from topoveil.files.source import Source
from topoveil.model.network import Array
from topoveil.wording import listed

STATE_NAMES = ("x", "states", "xout", "y", "yout", "data")
_CLOCK_NAMES = ("t", "time", "times", "tout", "ts", "timestamps")


def frame_from_arrays(arrays: dict[str, Any], options: LogOptions, source: Source) -> Frame:
    """The array of states, and beside it a vector of times if the file has one."""
    arrays = {
        f"{name}.{field}" if field else name: array[field] if field else array
        for name, array in arrays.items()
        for field in array.dtype.names or [""]
    }
    names = _state_arrays(arrays, options)
    if len(names) < len(arrays):
        source.note(f"Read {listed(names)}, of the arrays {listed(arrays)}; --log-select picks another.")
    parts = [arrays[name] for name in names]
    if len(parts) > 1 and _rank(parts[0]) == 1:
        return frame_of(
            np.column_stack([part.ravel() for part in parts]).astype(np.float64), list(map(_short, names))
        )
    states = np.stack(parts, axis=2) if parts[1:] else parts[0]
    clocks = [
        a for name, a in arrays.items() if _short(name).lower() in _CLOCK_NAMES and a.dtype.kind in "iuf"
    ]
    for times in clocks if options.layout is None else ():
        if times.size in states.shape[:2] and (states.ndim == 2 or parts[1:]):
            frame = frame_from_array(states if times.size == len(states) else states.swapaxes(0, 1), options)
            if len(frame.lines) == times.size:
                frame.columns.append(Column(len(frame.columns), "time", times.ravel().astype(np.float64)))
            return frame
    return frame_from_array(states, options)


def _short(name: str) -> str:
    return name.rpartition(".")[2]


def _rank(array: Any) -> int:
    return sum(side > 1 for side in array.shape)


def _state_arrays(arrays: dict[str, Any], options: LogOptions) -> list[str]:
    """One matrix; or one for each of x, y and z; or a vector for each node."""
    matrices = [name for name, array in arrays.items() if _rank(array) > 1]
    oblong = [name for name in matrices if len(set(arrays[name].shape)) > 1]  # a square one may be W
    index = NameIndex(list(map(_short, matrices)))
    usual, axes = (
        [matrices[k] for name in names if (k := index.find(name)) is not None]
        for names in (STATE_NAMES, "xyz")
    )
    vectors = [name for name, array in arrays.items() if _rank(array) == 1 and array.dtype.kind in "iuf"]
    length, count = max(Counter(arrays[name].size for name in vectors).items(), default=(0, 0))
    if options.select is not None:
        names = [matrices[k] for k in [NameIndex(matrices).find(options.select)] if k is not None]
    elif len(axes) > 1 and len({arrays[name].shape for name in axes}) == 1 and arrays[axes[0]].ndim == 2:
        return axes if _short(axes[0]).lower() == "x" and options.components != () else axes[:1]
    elif not usual and not oblong and count > 1 and all(len(arrays[name]) < length for name in matrices):
        return [name for name in vectors if arrays[name].size == length]
    else:
        names = usual[:1] or oblong or matrices
    if len(names) != 1:
        raise InputError(
            f"cannot tell which array holds the states, with a row a step. Give --log-select one of "
            f"{listed(arrays, 20)}."
        )
    return names


def frame_from_array(array: Any, options: LogOptions) -> Frame:
    """A 3-D array has an axis of rounds, one of nodes, and one of components or epochs."""
    if issparse(array) or array.dtype.kind not in "biuf" or array.ndim not in (2, 3) or not array.size:
        raise InputError(
            f"a log needs a dense array of real numbers, with a row a step and a column a node, not one of "
            f"{array.dtype} with the shape {array.shape}."
        )
    states = np.asarray(array, np.float64)
    if states.ndim == 2:
        return frame_of(states)
    order = _axes(states, options)
    states = states.transpose(order)
    rounds, nodes, depth = states.shape
    if options.components is None:
        is_vector = depth <= 3 and order != (1, 2, 0)
    else:
        is_vector = len(options.components) == depth
    if is_vector:
        axes = options.components or "xyz"[:depth]
        frame = frame_of(
            states.reshape(rounds, -1),
            [f"{name}_{axis}" for name in numbered(nodes) for axis in axes] if depth > 1 else (),
        )
    else:
        counters = np.indices((depth, rounds)).reshape(2, -1).T
        table = np.c_[counters, states.transpose(2, 0, 1).reshape(-1, nodes)]
        frame = frame_of(table, ["epoch", "round", *numbered(nodes)])
    meanings = ("rounds", "nodes", "components" if is_vector else "epochs")
    frame.notes.append(
        f"The array's axes were taken for {', '.join(meanings[order.index(k)] for k in range(3))}. With "
        "--layout wide, --components x,y means rounds, nodes, components, and --components none means "
        "epochs, rounds, nodes."
    )
    return frame


def _axes(states: Array, options: LogOptions) -> tuple[int, ...]:
    """The axes of rounds, of nodes and of the rest: the usual ones, unless others clearly agree better."""
    outer, middle, inner = states.shape
    is_vector = (
        inner <= 3 and outer > middle if options.components is None else len(options.components) == inner
    )

    def contraction(order: tuple[int, ...]) -> float:
        turned = states.transpose(order)
        ratios = spread(turned[-1]) / spread(turned[0])
        return float(np.nan_to_num(np.nanmedian(ratios), nan=1)) if len(turned) > 3 else 1

    usual, best = (0, 1, 2) if is_vector else (1, 2, 0), min(permutations(range(3)), key=contraction)
    is_clear = contraction(best) < 0.2 * min(contraction(usual), 1) and contraction(usual) > 0.05
    return best if is_clear and options.layout is None else usual
