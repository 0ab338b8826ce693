"""Designs, runs and compares. The three functions share their keywords, which `run` explains."""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from topoveil.designs import DEFAULT
from topoveil.model.network import Network
from topoveil_lab.api.arguments import (
    fields_among,
    number_from,
    options_from,
    suggesting_keywords,
    values_from,
)
from topoveil_lab.api.loading import load
from topoveil_lab.api.result import Result
from topoveil_lab.compare.comparison import Comparison, compare
from topoveil_lab.compare.settings import BUDGETS, SEEDS, ComparisonSettings
from topoveil_lab.compare.trials import simulated
from topoveil_lab.options import Options
from topoveil_lab.planning.node_names import numbered_for
from topoveil_lab.planning.plan import make_plan
from topoveil_lab.results import run_folder
from topoveil_lab.results.runs import perform

Names: TypeAlias = str | Iterable[object] | None
Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


@suggesting_keywords
def run(
    network: object = None,
    design: str = DEFAULT,
    *,
    values: Any = None,
    components: Names = None,
    budget: float = 1.0,
    max_slowdown: float = 4.0,
    pace: float = 0.5,
    epochs: int | None = None,
    rounds: int | None = None,
    observe: Names = None,
    diameter: int | None = None,
    seed: int | None = None,
    plugins: Paths = (),
    runtime: str = "sim",
    broker: str = "auto",
    brokers: int = 1,
    workers: int | None = None,
    faults: str | Sequence[str] = (),
    timeout: float = 30.0,
    on_loss: str | None = None,
    round_seconds: float = 0.0,
) -> Result:
    """Run the protocol under a design, with an eavesdropper listening.

    Args:
        network: A `Network`, or anything that `load` takes. By default, the 8-node example.
        design: The name of a design, such as ``"none"``, ``"skeleton"`` or ``"relay"``.
        values: The initial values: a path, a mapping from node names, or an array of epochs by nodes.
            Vectors have the shape (epochs, nodes, components). By default the seed draws them.
        components: The names of the components of vector states, such as ``"x,y"``.
        budget: How much a design may change, from 0 to 2.
        max_slowdown: For central designs, the cap on the rounds against W's.
        pace: For ``"relay"``, the share of the way to the result that a state moves each round.
        epochs: How many times the nodes agree. By default as the values say, or once.
        rounds: The updates in an epoch. By default, enough to agree to 1e-9 of the values' spread.
        observe: The nodes that the eavesdropper hears, or ``"all"``. By default, the first half.
        diameter: A bound on the diameter, which shortens set-up.
        seed: Decides every secret and random value. By default it is random, and recorded.
        plugins: Python files that register designs or attacks.
        runtime: ``"sim"`` runs in memory, ``"local"`` in processes, and ``"docker"`` in containers.
        broker: ``"auto"``, ``"embedded"``, ``"mosquitto"`` or ``"nats"``.
        brokers: The number of servers in a NATS cluster.
        workers: The number of node processes. By default one a node, or one a core above 50 nodes.
        faults: Faults to inject, such as ``"drop:rate=0.2"``.
        timeout: The longest wait with no progress, in seconds.
        on_loss: What follows when a node falls silent: ``"stop"``, ``"continue"``, ``"wait"`` or
            ``"heal"``. By default ``"heal"`` under ``"relay"``, and otherwise ``"stop"``.
        round_seconds: The least time between rounds, so that a person can follow them.

    Returns:
        The run, which is audited on first use.

    Raises:
        InputError: An argument is wrong.
        DesignError: The design does not exist for this network.
        RunError: A party was lost. The error's `result` holds what was recorded.

    Warns:
        UserWarning: An argument has no effect under this design or runtime.
    """
    options, loaded = options_from(fields_among(locals(), Options)), load(network)
    _warn(options.without_effect())
    loaded, first = numbered_for(options, loaded, values_from(values, loaded, options.component_names))
    plan = make_plan(loaded, options, first)
    done = perform(plan, inputs=["weights.csv"] + [f"--values={run_folder.VALUES}"] * (values is not None))
    result = Result(done, None if values is None else plan.values.copy())
    if done.error:
        done.error.result = result  # type: ignore[attr-defined]
        raise done.error
    return result


@suggesting_keywords
def design(
    network: object = None,
    design: str = DEFAULT,
    *,
    budget: float = 1.0,
    max_slowdown: float = 4.0,
    pace: float = 0.5,
    observe: Names = None,
    diameter: int | None = None,
    seed: int | None = None,
    plugins: Paths = (),
    epochs: int | None = None,
    rounds: int | None = None,
    runtime: str = "sim",
    broker: str = "auto",
    workers: int | None = None,
    faults: str | Sequence[str] = (),
    timeout: float = 30.0,
    on_loss: str | None = None,
) -> Network:
    """Make a design without running it.

    The arguments are those of `run`. Those from `epochs` on do not change the design. They are accepted so
    that one set of keywords serves both functions.

    Returns:
        W + K, as `run` puts it in force with the same arguments and seed.

    Raises:
        InputError: An argument is wrong.
        DesignError: The design does not exist for this network.
    """
    options = options_from(fields_among(locals(), Options))
    brief = replace(options, runtime="sim", broker="auto", workers=None, epochs=1, rounds=1, faults=())
    _warn(brief.without_effect())
    return simulated(make_plan(load(network), brief))[0]


@suggesting_keywords
def compare_designs(
    network: object = None,
    *,
    designs: str | Sequence[str] | None = None,
    budgets: float | Sequence[float] | None = None,
    seeds: int | Sequence[int] | None = None,
    values: Any = None,
    workers: int = 1,
    components: Names = None,
    max_slowdown: float = 4.0,
    pace: float = 0.5,
    epochs: int | None = None,
    rounds: int | None = None,
    observe: Names = None,
    diameter: int | None = None,
    plugins: Paths = (),
    faults: str | Sequence[str] = (),
    timeout: float = 30.0,
    on_loss: str | None = None,
    design: str | None = None,
    budget: float | None = None,
    seed: int | None = None,
    runtime: str = "sim",
    broker: str = "auto",
) -> Comparison:
    """Run designs side by side in the simulator, as `topoveil compare` does.

    Arguments that are not listed here are those of `run`, and hold for every run.

    Args:
        network: A `Network`, or anything that `load` takes. By default, the 8-node example.
        designs: Their names. By default all, those of plug-ins included.
        budgets: For the designs that have one. By default 0.5, 1, 1.5 and 2.
        seeds: A list, or how many, counting from 1. By default 3.
        workers: Processes. With more than one, call this under ``if __name__ == "__main__":``.
        design: One design, in place of `designs`.
        budget: One budget, in place of `budgets`.
        seed: One seed, in place of `seeds`.

    Returns:
        The table, the trials behind it, and a recommendation.

    Raises:
        InputError: An argument is wrong. A design that does not exist for the network is a row of the table.

    Warns:
        UserWarning: A `runtime` or `broker` was given, or both forms of `designs`, `budgets` or `seeds`.
    """
    given, loaded = fields_among(locals(), Options), load(network)
    options = options_from({**given, "workers": None})
    pairs = {"design": (designs, design), "budget": (budgets, budget), "seed": (seeds, seed)}
    unused = [
        f"{key} has no effect beside {key}s."
        for key, pair in pairs.items()
        if all(x is not None for x in pair)
    ]
    if (runtime, broker) != ("sim", "auto"):
        unused.append("runtime and broker have no effect: designs are compared in the simulator.")
    _warn(unused)
    chosen: Any = [[one] if many is None and one is not None else many for many, one in pairs.values()]
    settings = ComparisonSettings.of(
        options,
        chosen[0],
        BUDGETS if chosen[1] is None else chosen[1],
        SEEDS if chosen[2] is None else chosen[2],
    )
    first = values_from(values, loaded, options.component_names)
    processes: Any = number_from(workers, "workers")  # compare() refuses a fraction
    return compare(loaded, settings, first, processes)


def _warn(sentences: list[str]) -> None:
    for sentence in sentences:
        warnings.warn(sentence, stacklevel=4)
