"""Runs a comparison."""

import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from numbers import Integral
from pathlib import Path

from topoveil import designs
from topoveil.errors import InputError
from topoveil.example import is_example
from topoveil.model.network import Array, Network
from topoveil.plugins import PluginSource, source_of
from topoveil_eavesdropper.attacks.registry import registered
from topoveil_lab.compare.experiments import Experiments, reproduce
from topoveil_lab.compare.pool import finish
from topoveil_lab.compare.results import ComparisonResults
from topoveil_lab.compare.settings import ComparisonSettings
from topoveil_lab.compare.trials import Trial, try_design
from topoveil_lab.planning.plan import make_plan
from topoveil_lab.results.run_folder import claim


class Comparison(ComparisonResults):
    """Designs side by side on one network. See `rows`, `trials` and `recommendation`, or `print` it."""

    def save(self, folder: str | os.PathLike[str] | None = None) -> Path:
        """Write the tables, the figures and the page, by default into a new folder under runs/.

        Returns:
            The folder.

        Raises:
            InputError: The folder holds an earlier comparison, or cannot be written.
        """
        from topoveil_lab.compare.folder import FILES, write_comparison  # matplotlib is slow to load

        with claim(None if folder is None else Path(folder), FILES) as out:
            write_comparison(out, self)
        return out


def compare(
    network: Network,
    settings: ComparisonSettings,
    values: Array | None = None,
    workers: int = 1,
    progress: Callable[[Trial], None] = lambda trial: None,
) -> Comparison:
    """Run and audit each design in the simulator. A design that fails gets a row that says why.

    Args:
        network: The network to protect.
        settings: The designs, budgets and seeds.
        values: The initial values, a row an epoch. By default, each seed draws its own.
        workers: How many processes to use. The results do not depend on it.
        progress: Called with each trial as it ends.

    Raises:
        InputError: Something is wrong for every design. This is found before any run.
    """
    if not isinstance(workers, Integral) or workers < 1:
        raise InputError(f"--workers must be a whole number from 1, not {workers!r}.")
    plain = replace(settings.options.with_design("none"), rounds=settings.options.rounds or 1)
    make_plan(network, plain, values)
    jobs: list[Callable[[], Trial | Experiments]] = [reproduce] if is_example(network) else []
    jobs += [partial(try_design, network, options, values) for options in settings.runs()]
    plugins = _plugins_for_workers(settings)
    trials, experiments = {}, None
    with closing(finish(jobs, 1 if plugins is None else workers, plugins or ())) as results:
        for place, result in results:
            if isinstance(result, Trial):
                trials[place] = result
                progress(result)
            else:
                experiments = result
    return Comparison(network, settings, tuple(trials[place] for place in sorted(trials)), experiments)


def _plugins_for_workers(settings: ComparisonSettings) -> list[PluginSource] | None:
    """None if a plug-in was defined in a script or a notebook, which only this process can run."""
    sources = [spec.source for spec in map(designs.get, settings.designs) if not spec.builtin]
    sources += [source_of(attack.function) for attack in registered() if not attack.builtin]
    if not all(sources):
        return None
    return list(filter(None, sources))
