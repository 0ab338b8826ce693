"""A comparison: its trials, and the table and the recommendation that follow from them."""

import os
import textwrap
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from topoveil import __version__
from topoveil.errors import InputError
from topoveil.model.network import Array, Network
from topoveil.wording import counted
from topoveil_lab.audit.text import WIDTH
from topoveil_lab.compare.advice import Advice, advise
from topoveil_lab.compare.claims import claims
from topoveil_lab.compare.experiments import Experiments, reproduce
from topoveil_lab.compare.pool import finish
from topoveil_lab.compare.rows import HEADER, KEY, DesignRow, remarks, rows_of
from topoveil_lab.compare.settings import ComparisonSettings
from topoveil_lab.compare.trials import Trial, try_design
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import is_example, make_plan

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    network: Network
    settings: ComparisonSettings
    trials: tuple[Trial, ...]
    experiments: Experiments | None = None  # the paper's, on the example only
    inputs: Sequence[str] | None = None  # the arguments that name the network and the values, if any do

    @cached_property
    def rows(self) -> tuple[DesignRow, ...]:
        return rows_of(self.trials)

    @cached_property
    def advice(self) -> Advice:
        return advise(self.rows, len(self.network.edges), self.settings.options.max_slowdown)

    @property
    def recommendation(self) -> str:
        return " ".join(self.advice.reasons)

    @property
    def complete(self) -> bool:
        return len(self.trials) == len(self.settings.runs())

    @property
    def scope(self) -> str:
        size = f"{counted(self.network.n, 'node')}, {counted(len(self.network.edges), 'edge')}"
        stopped = "" if self.complete else f"; stopped after {counted(len(self.trials), 'run')}"
        return f"{size}; medians over {counted(len(self.settings.seeds), 'seed')}{stopped}"

    @property
    def run_command(self) -> list[str] | None:
        """The command that runs the recommended design on processes and sockets."""
        if not (choice := self.advice.choice) or self.inputs is None:
            return None
        budget = Options.budget if choice.budget is None else choice.budget
        options = replace(self.settings.options, design=choice.design, budget=budget, runtime=Options.runtime)
        return ["topoveil", "run", *self.inputs, *options.flags(self.settings.seeds[0])]

    def summary(self) -> dict[str, Any]:
        choice = self.advice.choice
        return {
            "format": FORMAT,
            "version": __version__,
            "complete": self.complete,
            "nodes": list(self.network.names),
            "edges": len(self.network.edges),
            "budgets": list(self.settings.budgets),
            "seeds": list(self.settings.seeds),
            "max_slowdown": min(self.settings.options.max_slowdown, 1e300),
            "recommendation": {
                "design": choice and choice.design,
                "budget": choice and choice.budget,
                "text": self.recommendation,
                "command": self.run_command,
            },
            "rows": list(map(asdict, self.rows)),
            "trials": list(map(asdict, self.trials)),
            "paper": self.experiments and list(map(asdict, claims(self.experiments))),
        }

    def save(self, folder: str | os.PathLike[str] | None = None) -> Path:
        """Write the tables, the figures and the page. It never overwrites a comparison."""
        from topoveil_lab.compare.folder import FILES, write_comparison
        from topoveil_lab.results.run_folder import claim

        with claim(None if folder is None else Path(folder), FILES) as out:
            write_comparison(out, self)
        return out

    def __str__(self) -> str:
        cells = [list(HEADER), *(row.cells() for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        table = [
            "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:-1], widths[1:-1]), line[-1]])
            for line in cells
        ]
        key = [f"{term:10}{meaning}" for term, meaning in KEY.items()]
        prose = [textwrap.fill(text, WIDTH) for text in (*remarks(self.rows), self.recommendation)]
        return "\n\n".join([self.scope, "\n".join(table), "\n".join(key), *prose])

    def __repr__(self) -> str:
        return f"<Comparison: {self.scope}>"


def compare(
    network: Network,
    settings: ComparisonSettings,
    values: Array | None = None,
    workers: int = 1,
    progress: Callable[[Trial], None] = lambda trial: None,
) -> Comparison:
    """`progress` gets each trial as it ends. What is wrong for every design is refused at once."""
    if workers < 1:
        raise InputError(f"--workers must be a whole number from 1, not {workers}.")
    make_plan(network, replace(settings.options, design="none", rounds=settings.options.rounds or 1), values)
    jobs: list[Callable[[], Trial | Experiments]] = [reproduce] if is_example(network) else []
    jobs += [partial(try_design, network, options, values) for options in settings.runs()]
    trials, experiments = {}, None
    with closing(finish(jobs, workers)) as results:
        for place, result in results:
            if isinstance(result, Trial):
                trials[place] = result
                progress(result)
            else:
                experiments = result
    return Comparison(network, settings, tuple(trials[place] for place in sorted(trials)), experiments)
