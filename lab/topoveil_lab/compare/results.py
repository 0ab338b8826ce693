"""The results of a comparison: its trials, and the table and the recommendation that follow from them."""

import textwrap
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from topoveil import __version__
from topoveil.model.network import Network
from topoveil.wording import counted
from topoveil_lab.audit.text import WIDTH
from topoveil_lab.compare.advice import Advice, advise
from topoveil_lab.compare.claims import claims
from topoveil_lab.compare.experiments import Experiments
from topoveil_lab.compare.rows import HEADER, KEY, DesignRow, remarks, rows_of
from topoveil_lab.compare.settings import ComparisonSettings
from topoveil_lab.compare.trials import Trial
from topoveil_lab.options import Options
from topoveil_lab.report.markup import Markup, prose, row, table, tag

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonResults:
    """The trials of a comparison. `print` shows their table, and a notebook shows it as HTML."""

    network: Network
    settings: ComparisonSettings
    trials: tuple[Trial, ...]
    experiments: Experiments | None = None  # the paper's, on the example only
    inputs: Sequence[str] | None = None  # the arguments that name the network and the values, if any do

    @cached_property
    def rows(self) -> tuple[DesignRow, ...]:
        """A row for each design and budget, with the least leak first."""
        return rows_of(self.trials)

    @cached_property
    def advice(self) -> Advice:
        return advise(self.rows, len(self.network.edges), self.settings.options.max_slowdown)

    @property
    def recommendation(self) -> str:
        return " ".join(self.advice.reasons)

    @property
    def complete(self) -> bool:
        """Whether every run has ended."""
        return len(self.trials) == len(self.settings.runs())

    @property
    def scope(self) -> str:
        """What was compared, in a line."""
        size = f"{counted(self.network.n, 'node')}, {counted(len(self.network.edges), 'edge')}"
        stopped = "" if self.complete else f"; stopped after {counted(len(self.trials), 'run')}"
        return f"{size}; medians over {counted(len(self.settings.seeds), 'seed')}{stopped}"

    @property
    def run_command(self) -> list[str] | None:
        """The command that runs the recommended design on processes and sockets."""
        if not (choice := self.advice.choice) or self.inputs is None:
            return None
        budget = Options.budget if choice.budget is None else choice.budget
        options = replace(
            self.settings.options.with_design(choice.design), budget=budget, runtime=Options.runtime
        )
        return ["topoveil", "run", *self.inputs, *options.flags(self.settings.seeds[0])]

    def summary(self) -> dict[str, Any]:
        """Return the content of compare.json."""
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
                "leak": choice and choice.leak,
                "assumption": choice and choice.assumption,
                "text": self.recommendation,
                "command": self.run_command,
            },
            "rows": list(map(asdict, self.rows)),
            "trials": list(map(asdict, self.trials)),
            "paper": self.experiments and list(map(asdict, claims(self.experiments))),
        }

    def __str__(self) -> str:
        cells = [list(HEADER), *(row.cells() for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [
            "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:-1], widths[1:-1]), line[-1]])
            for line in cells
        ]
        key = [f"{term:10}{meaning}" for term, meaning in KEY.items()]
        texts = [textwrap.fill(text, WIDTH) for text in (*remarks(self.rows), self.recommendation)]
        return "\n\n".join([self.scope, "\n".join(lines), "\n".join(key), *texts])

    def __repr__(self) -> str:
        return f"<Comparison of {counted(len(self.settings.designs), 'design')}: {self.scope}>"

    def html_table(self) -> Markup:
        """Return the table, with the recommended row in bold."""
        lines = (
            row(*(tag("b", cell) if each is self.advice.choice else cell for cell in each.cells()))
            for each in self.rows
        )
        return table(HEADER, lines)

    def _repr_html_(self) -> str:
        paragraphs = (tag("p", prose(text)) for text in (*remarks(self.rows), self.recommendation))
        return str(tag("div", tag("p", self.scope), self.html_table(), *paragraphs))
