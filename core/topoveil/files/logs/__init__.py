"""Reads anybody's log of states, through one pipeline.

1. `frames`: any source becomes a table of typed columns; `nested` unpacks cells that hold lists.
2. `roles`: each column is a clock, a counter, a node's name, a component's name, values, or other.
3. `ordering`: the rows are put in the order of time.
4. `series` and `components`: statistics are left out, and names such as `oak_x` are split in two.
5. `pivot`: long form becomes wide.
6. `rounds`: repeats are dropped, and missed rounds become rows of NaN.

Every step writes what it assumed into a `LogReading`, with the flag that settles it.
"""

import os
import warnings
from dataclasses import dataclass

import numpy as np

from topoveil.errors import InputError
from topoveil.files.logs.assembly import Assembly
from topoveil.files.logs.columns import Frame
from topoveil.files.logs.frames import frame_from_file, frame_from_pandas
from topoveil.files.logs.from_arrays import frame_from_array
from topoveil.files.logs.nested import unpacked
from topoveil.files.logs.reading import LogReading
from topoveil.files.logs.roles import find_roles
from topoveil.files.logs.transposed import upright
from topoveil.files.options import LogOptions
from topoveil.files.source import Source, reading
from topoveil.model.trace import Trace

__all__ = ["Log", "LogOptions", "LogReading", "read_log"]
_DEFAULTS = LogOptions()


@dataclass(frozen=True, eq=False)
class Log:
    """A log's states, and the account of how they were read."""

    trace: Trace
    reading: LogReading


def read_log(source: object, options: LogOptions = _DEFAULTS, *, timing: bool = False) -> Log:
    """Read a log of states, in wide or long form.

    Args:
        source: A file's path, a pandas DataFrame, or an array with a row a step.
        options: What the user says about the log. The rest is told from its content.
        timing: Whether to read when each state arrived, in place of its value. In wide form the cells are
            then those times; in long form the clock gives them.

    Returns:
        The trace, with NaN for each missed value, and what was taken for time, nodes and values.

    Raises:
        InputError: It is not a readable log. The message names the cause and the cure.
    """
    if isinstance(source, str | os.PathLike):
        with reading(os.fspath(source), options.encoding) as file:
            return read_log(file, options, timing=timing)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # a statistic of nothing is NaN, and passes no test
        return _log(_frame(source, options), options, timing)


def _frame(source: object, options: LogOptions) -> Frame:
    if isinstance(source, Source):
        frame = frame_from_file(source, options)
        frame.notes[:0] = source.notes
        return frame
    if hasattr(source, "columns") and hasattr(source, "index"):
        return frame_from_pandas(source)
    try:
        array = np.asarray(source, np.float64)
    except (TypeError, ValueError):
        raise InputError(
            "the states must be a path, a DataFrame, or numbers in rows of one length."
        ) from None
    return frame_from_array(array, options)


def _log(frame: Frame, options: LogOptions, timing: bool) -> Log:
    if not len(frame.lines):
        raise InputError("it has a header but no states. Check that the log is complete.")
    account, frame = LogReading(notes=frame.notes), unpacked(frame)
    frame = frame if timing and not options.layout else upright(frame, options.layout, account)
    roles = find_roles(frame, options, account, timing)
    return Log(Assembly(frame, roles, options, account, timing).trace(), account)
