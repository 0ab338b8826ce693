"""topoveil from Python: load, design, run, attack, score and compare. Use it as `topoveil_lab.NAME`.

Keywords are the command line's flags. Nothing is printed, and nothing is written until `save`.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from topoveil import designs
from topoveil.errors import InputError
from topoveil.files.networks import ReadOptions, load_network
from topoveil.files.traces import read_trace
from topoveil.model.network import Array, Network
from topoveil.model.trace import Trace
from topoveil_lab.arguments import array_from, check_keywords, options_from, values_from
from topoveil_lab.audit import Scores
from topoveil_lab.audit import score as score_matrix
from topoveil_lab.audit.logs import AttackedLog, attack_log, check_names
from topoveil_lab.audit.results import Truth
from topoveil_lab.audit.text import result_table
from topoveil_lab.compare.comparison import Comparison, compare
from topoveil_lab.compare.settings import BUDGETS, SEEDS, ComparisonSettings
from topoveil_lab.compare.trials import simulated
from topoveil_lab.planning.plan import make_plan
from topoveil_lab.report.write_results import write_results
from topoveil_lab.results import run_folder
from topoveil_lab.results.runs import Run, perform
from topoveil_lab.results.saved_runs import read_run


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A run and, on first use, its scores. `print` shows the table that `topoveil run` ends with."""

    run: Run
    values: Array | None = None  # as the caller gave them; None if the seed drew them

    @property
    def network(self) -> Network:
        return self.run.record.network

    @property
    def effective(self) -> Network:
        """W + K."""
        return self.run.record.effective

    @property
    def states(self) -> Trace:
        return self.run.record.states

    @property
    def observed(self) -> Trace:
        """Just what the eavesdropper heard."""
        return self.run.record.observed

    @property
    def headline(self) -> str:
        return str(self.summary()["headline"])

    def summary(self) -> dict[str, Any]:
        """What `topoveil run --json` prints."""
        return self.run.summary()

    def save(self, folder: str | os.PathLike[str] | None = None) -> Path:
        """Write a run folder, with its report. It never overwrites a run.

        The recorded command then names the folder's own files, so that it repeats the run.
        """
        with run_folder.claim(None if folder is None else Path(folder)) as out:
            command = self.run.facts["command"]
            flags = command[next(k for k, word in enumerate(command) if word.startswith("--design=")) :]
            inputs = [os.path.join("." if str(out).startswith("-") else "", out / "weights.csv")]
            if self.values is not None:
                run_folder.write_values(out, self.network.names, self.values)
                inputs.append(f"--values={out / run_folder.VALUES}")
            command[:] = ["topoveil", "run", *inputs, *flags]
            write_results(out, self.run)
        return out

    def __str__(self) -> str:
        return result_table(self.run.audit) if self.run.audit else self.headline

    def __repr__(self) -> str:
        return f"<Result of {self.run.facts['design']} on {self.network.n} nodes: {self.run.facts['status']}>"


def load(source: object = None, **reading: Any) -> Network:
    """From a path, a generator such as ``"ring:20"``, an array or a networkx graph; else the example."""
    check_keywords(reading, ReadOptions)
    return load_network(source, ReadOptions(**reading))


def design(network: object = None, design: str = designs.DEFAULT, **options: Any) -> Network:
    """W + K, as `run` would put it in force with the same options and seed."""
    plan = make_plan(
        load(network), options_from({**options, "design": design, "runtime": "sim", "rounds": 1})
    )
    return simulated(plan)[0]


def run(
    network: object = None, design: str = designs.DEFAULT, *, values: Any = None, **options: Any
) -> Result:
    """Run the protocol, in the simulator unless `runtime` says otherwise.

    `values` is a path, a mapping from names, or an array with a column a node and a row an epoch. If the run
    fails, the error that is raised holds what was recorded as its `result`.
    """
    loaded = load(network)
    plan = make_plan(
        loaded, options_from({"runtime": "sim", **options, "design": design}), values_from(values, loaded)
    )
    done = perform(plan, inputs=["weights.csv"] + [f"--values={run_folder.VALUES}"] * (values is not None))
    result = Result(done, None if values is None else plan.values.copy())
    if done.error:
        done.error.result = result  # type: ignore[attr-defined]
        raise done.error
    return result


def load_run(folder: str | os.PathLike[str]) -> Result:
    """A run folder, to be scored afresh."""
    found = read_run(Path(folder))
    first = np.array([epoch[0] for epoch in found.record.states.epochs])
    whole = len(first) == found.facts["epochs"] and np.isfinite(first).all()
    return Result(found, first if whole else None)


def attack(states: Any, nodes: int | None = None) -> AttackedLog:
    """Estimate the weights from states alone: a trace, a path, or an array of (epochs by) rounds by nodes.

    `nodes` bounds the network's size, where the states are those of only some of its nodes.
    """
    if isinstance(states, str | os.PathLike):
        return attack_log(read_trace(Path(states)), nodes)
    if isinstance(states, Trace):
        return attack_log(states, nodes)
    X = array_from(states, "the states")
    if X.ndim not in (2, 3):
        raise InputError(f"the states need a row a round and a column a node, not the shape {X.shape}.")
    names = tuple(map(str, getattr(states, "columns", range(1, X.shape[-1] + 1))))
    return attack_log(Trace(names, tuple(X) if X.ndim == 3 else (X,)), nodes)


def score(estimate: Any, truth: object = None) -> Scores:
    """An attack's result, or any matrix, against the true network. A matrix claims its entries above 1e-6."""
    true = Truth(load(truth))
    n = true.network.n
    if isinstance(estimate, AttackedLog):
        names = estimate.findings.names
        if names == tuple(str(k + 1) for k in range(n)) and set(names) != set(true.network.names):
            names = true.network.names  # the columns of a bare array, in the network's order
        check_names(Trace(names, ()), true.network)
        return true.of_estimate(estimate.estimate, names)
    matrix = estimate.W if isinstance(estimate, Network) else estimate
    W = csr_array(matrix).toarray() if issparse(matrix) else array_from(matrix, "the estimate")
    if W.shape != (n, n) or not np.isfinite(W).all():
        raise InputError(f"the estimate must be {n} by {n} finite numbers, and its shape is {W.shape}.")
    return score_matrix(W, W > 1e-6, true.W, true.spectrum)


def compare_designs(
    network: object = None,
    *,
    designs: Sequence[str] = designs.ALL,
    budgets: Sequence[float] = BUDGETS,
    seeds: int | Sequence[int] = SEEDS,
    values: Any = None,
    workers: int = 1,
    **options: Any,
) -> Comparison:
    """What `topoveil compare` does. With `workers` above 1, call it under ``if __name__ == "__main__"``."""
    loaded = load(network)
    settings = ComparisonSettings.of(options_from(options), designs, budgets, seeds)
    return compare(loaded, settings, values_from(values, loaded), workers)
