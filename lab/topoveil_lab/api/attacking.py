"""Attacks a log, and scores an estimate."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from topoveil.errors import InputError
from topoveil.files.logs import Log, LogOptions, LogReading, read_log
from topoveil.files.options import NONE
from topoveil.model.network import Array, Network
from topoveil.model.trace import Trace
from topoveil.wording import listed
from topoveil_lab.api.arguments import array_from, fields_among, number_from, suggesting_keywords
from topoveil_lab.api.loading import load
from topoveil_lab.audit import Scores
from topoveil_lab.audit import score as score_matrix
from topoveil_lab.audit.logs import AttackedLog, AttackedTimes, attack_log, attack_times, check_names
from topoveil_lab.audit.results import Truth

_Column = str | int
_Columns = _Column | Sequence[_Column]


@suggesting_keywords
def attack(
    states: Any,
    nodes: int | None = None,
    *,
    model: str = "auto",
    every: int | None = None,
    timing: bool = False,
    attack: str | None = None,
    time_column: _Column | None = None,
    round_column: _Column | None = None,
    epoch_column: _Column | None = None,
    node_column: _Columns | None = None,
    value_columns: _Columns | None = None,
    ignore_columns: _Columns | None = None,
    components: str | Sequence[str] | None = None,
    layout: str | None = None,
    order: str | None = None,
    period: float | None = None,
    keep_repeats: bool | None = None,
    date_order: str | None = None,
    select: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
) -> AttackedLog | AttackedTimes:
    """Estimate a network from a log of its states, or of the times at which they arrived.

    The keywords from `time_column` on say how to read the log. Where one is None, the content decides, and
    the result says how. Give a column by heading or by number from 1, or ``"none"`` if there is no such one.

    Args:
        states: A path, a pandas DataFrame, a `Trace` such as a run's `observed`, or an array with NaN for
            missed values. An array's axes are (rounds, nodes) or (epochs, rounds, nodes), and for vector
            states one more, of components. A list of arrays holds epochs, which may differ in length.
        nodes: An upper bound on the number of nodes, if the log lacks some of them.
        model: How the log was made: ``"discrete"`` rounds, a ``"continuous"`` flow, ``"gossip"`` between
            pairs, or ``"auto"`` to find out.
        every: The log holds one round in this many. By default it is found out, up to 4.
        timing: The log holds arrival times. The estimate is then a score from 0 to 1 for each ordered pair.
        attack: The attack whose estimate is wanted, built in or registered. By default, the best fit.
        time_column: The clock.
        round_column: The column that numbers the rounds.
        epoch_column: The column that tells runs apart.
        node_column: In a log with a row for each reading, the column that names the node.
        value_columns: The columns that hold states.
        ignore_columns: Columns or nodes to leave out.
        components: The components of vector states, such as ``"x,y"``. ``"none"`` keeps the states scalar.
        layout: ``"wide"`` (a column a node), ``"long"`` (a row a reading) or ``"transposed"`` (a row a node).
        order: ``"oldest-first"`` or ``"newest-first"``.
        period: The time that a round takes, in the clock's unit; seconds for dates.
        keep_repeats: Whether a row that repeats the one before is a round.
        date_order: ``"dmy"`` or ``"mdy"``.
        select: The sheet of a workbook, or the array in a .mat or .npz file.
        encoding: The file's text encoding.
        header: Whether the first row names the columns.

    Returns:
        An `AttackedLog`, or with `timing` an `AttackedTimes`. Its `estimate.W` and `estimate.edges` are
        matrices over its `names`, with a row for each listener. Print it to see how far it can be trusted.

    Raises:
        InputError: The log cannot be read or is too short, an argument is wrong, or a plug-in failed.
    """
    given = fields_among(locals(), LogOptions)
    if timing and (model != "auto" or every is not None):
        raise InputError("model and every describe a log of states; leave them out with timing=True.")
    log = _read(states, given, timing)
    if timing:
        return attack_times(log.trace, attack=attack, reading=log.reading)
    bound, rounds = _whole(nodes, "nodes"), _whole(every, "every")
    return attack_log(log.trace, bound, model=model, every=rounds, attack=attack, reading=log.reading)


def _whole(value: Any, what: str) -> int | None:
    number = None if value is None else number_from(value, what)
    if isinstance(number, float):
        raise InputError(f"{what} must be a whole number, not {value}.")
    return number


def _read(states: Any, given: dict[str, Any], timing: bool) -> Log:
    """Read a table like any file. A trace or a stack of epochs has nothing to guess, so it is taken as is."""
    if isinstance(parts := given.get("components"), str):
        given["components"] = () if parts == NONE else tuple(map(str.strip, parts.split(",")))
    options = LogOptions(**given)
    trace = states if isinstance(states, Trace) else _stacked_epochs(states, options.components)
    if trace is None:
        return read_log(states, options, timing=timing)
    if unused := sorted(given.keys() - {"components"}):
        raise InputError(f"{unused[0]} says how to read a table, and these states are epochs. Leave it out.")
    values = f"vectors of {listed(trace.components)}" if trace.components else "the cells"
    return Log(
        trace, LogReading("a row a round, in each epoch", f"the columns {listed(trace.names)}", values)
    )


def _stacked_epochs(states: Any, components: tuple[str, ...] | None) -> Trace | None:
    """The trace of an array or a list whose first axis counts epochs; None for anything else."""
    if not isinstance(states, list | tuple | np.ndarray) or not getattr(states, "ndim", 1) or not len(states):
        return None
    if not (axes := array_from(states[0], "the states").ndim):
        raise InputError("the states need a row a round and a column a node, and these are a single list.")
    if axes < 2:
        return None
    epochs = tuple(array_from(epoch, "the states") for epoch in states)
    n, *width = shape = epochs[0].shape[1:]
    if len(shape) > 2 or any(epoch.shape[1:] != shape for epoch in epochs):
        raise InputError("each epoch needs a row a round and a column a node, with the same nodes in all.")
    if not width and (components or (components is None and _holds_vectors(epochs))):
        return _stacked_epochs([epochs], components)
    if width and components and len(components) != width[0]:
        raise InputError(
            f"components has {len(components)} names, and the states have {width[0]} components."
        )
    names = tuple(map(str, getattr(states[0], "columns", range(1, n + 1))))
    parts = (components or tuple(map(str, range(1, width[0] + 1)))) if width else ()
    return Trace(names, epochs, parts)


def _holds_vectors(blocks: tuple[Array, ...]) -> bool:
    """Whether three axes are rounds, nodes and components: then the states agree along the second."""
    if len({block.shape for block in blocks}) > 1 or len(blocks) < 2 or len(blocks[0]) < 2:
        return False
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        X = np.array(blocks)
        as_vectors = np.nanmean(np.nanstd(X[-1], axis=0)) / np.nanmean(np.nanstd(X[0], axis=0))
        as_epochs = np.nanmean(np.nanstd(X[:, -1], axis=1)) / np.nanmean(np.nanstd(X[:, 0], axis=1))
        # Each epoch starts afresh, while a round stays close to the one before.
        steps = [np.nanmean(np.abs(np.diff(X, axis=axis))) for axis in (0, 1)]
    return bool(X.shape[2] < 2 or (steps[0] < steps[1] and not as_epochs < as_vectors))


def score(estimate: Any, truth: object = None) -> Scores:
    """Score an estimate against the true network.

    Args:
        estimate: What `attack` returned, a `Network`, or a matrix. A matrix claims its entries above 1e-6.
        truth: A `Network`, or anything that `load` takes.

    Returns:
        The errors in the weights, the precision, recall and AUC of the edges, and the eigenvalues found.

    Raises:
        InputError: The estimate and the truth do not have the same nodes.

    Warns:
        UserWarning: No truth was given, so the 8-node example stands in.
    """
    if truth is None:
        warnings.warn(
            "score() was given no truth, so it scores against the built-in example. "
            "Pass your network, or load() for the example.",
            stacklevel=2,
        )
    true = Truth(load(truth))
    n = true.network.n
    if isinstance(estimate, AttackedLog | AttackedTimes):
        names = estimate.names
        if names == tuple(str(k + 1) for k in range(n)) and set(names) != set(true.network.names):
            names = true.network.names  # the columns of a bare array, in the network's order
        check_names(Trace(names, ()), true.network)
        if isinstance(estimate, AttackedTimes):
            return replace(estimate, names=names).scores(true.network)
        return true.of_estimate(estimate.estimate, names)
    matrix = estimate.W if isinstance(estimate, Network) else estimate
    W = csr_array(matrix).toarray() if issparse(matrix) else array_from(matrix, "the estimate")
    if W.shape != (n, n) or not np.isfinite(W).all():
        raise InputError(f"the estimate must be {n} by {n} finite numbers, and its shape is {W.shape}.")
    if isinstance(estimate, Network) and set(estimate.names) == set(true.network.names):
        place = {name: node for node, name in enumerate(estimate.names)}
        order = [place[name] for name in true.network.names]
        W = W[np.ix_(order, order)]
    return score_matrix(W, W > 1e-6, true.W, true.spectrum)
