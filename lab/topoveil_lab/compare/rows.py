"""The table: a row for each design and budget. Figures are medians over seeds; alarms are the worst."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from statistics import median, median_low
from typing import Any

from topoveil import designs
from topoveil.files.cells import guard
from topoveil.wording import counted
from topoveil_lab.compare.trials import Trial

EXACT = 1e-8  # of the spread of the initial values
HEADER = (
    "design",
    "budget",
    "leak",
    "links",
    "hidden",
    "Er1",
    "Er2",
    "eig.",
    "rank",
    "error",
    "slowdown",
    "set-up",
    "verdict",
)
KEY = {
    "leak": "0 is a blind guess and 1 the whole network, with the range over the seeds",
    "links": "links that the best attack gets",
    "hidden": "edges that the states of all nodes do not show; an attacker may still infer them",
    "Er1, Er2": "the least error in the weights (0: exact); Er2 ignores self-loops and a common scale",
    "eig.": "eigenvalues of W that an eavesdropper on all nodes gets",
    "rank": "modes that the eavesdropper on some of the nodes sees",
    "error": "of the agreed value, as a share of the spread of the initial values",
    "slowdown": "rounds to agree, against plain W's; set-up rounds come once, before them",
}
_COUNTS = (
    "hidden_edges",
    "eigenvalues_exposed",
    "rank",
    "setup_rounds",
    "links_total",
    "links_hideable",
    "edges_without_weight",
    "edges_not_recovered",
    "eigenvalues_exposed_worst_case",
    "eigenvalues_exposed_to_eavesdropper",
)
_MEASURES = ("er1", "er2", "consensus_error", "slowdown", "leak", "links_found", "links_guess")


@dataclass(frozen=True)
class DesignRow:
    """One design at one budget. A field that `Trial` has too is its median over the seeds."""

    design: str
    budget: float | None
    coordinator: bool
    seeds: int  # how many gave figures
    verdict: str  # "impossible" if none did
    hidden_edges: int | None
    hidden_least: int | None
    hidden_most: int | None
    er1: float | None
    er2: float | None
    eigenvalues_exposed: int | None
    rank: int | None
    stall_hidden_found: int | None  # the most
    consensus_error: float | None
    consensus_error_most: float | None
    slowdown: float | None
    slowdown_most: float | None
    setup_rounds: int | None
    cut_short: bool
    problem: str | None  # why some seed gave no figures
    leak: float | None = None
    leak_least: float | None = None
    leak_most: float | None = None
    links_found: float | None = None
    links_guess: float | None = None
    links_total: int | None = None
    links_hideable: int | None = None
    edges_without_weight: int | None = None
    edges_not_recovered: int | None = None
    eigenvalues_exposed_worst_case: int | None = None
    eigenvalues_exposed_to_eavesdropper: int | None = None
    assumption: str = ""  # what the design needs beyond private messages during set-up

    @property
    def label(self) -> str:
        return self.design if self.budget is None else f"{self.design} at budget {self.budget:g}"

    @property
    def exact(self) -> bool:
        return self.consensus_error_most is not None and self.consensus_error_most <= EXACT

    def cells(self) -> list[str]:
        """Return the row as text, in the order of `HEADER`."""
        least, most = (_shown(leak, ".2f") for leak in (self.leak_least, self.leak_most))
        return [
            self.design,
            "" if self.budget is None else f"{self.budget:g}",
            _shown(self.leak, ".2f") + f" ({least}-{most})" * (least != most),
            _shown(self.links_found, ".0f"),
            _shown(self.hidden_edges, "d"),
            *("0" if er is not None and er < 1e-9 else _shown(er, ".2g") for er in (self.er1, self.er2)),
            *(_shown(count, "d") for count in (self.eigenvalues_exposed, self.rank)),
            ("exact" if self.exact else _shown(self.consensus_error, ".2g")) + "*" * self.cut_short,
            _shown(self.slowdown, ".2f"),
            _shown(self.setup_rounds, "d"),
            self.verdict,
        ]


def rows_of(trials: Iterable[Trial]) -> tuple[DesignRow, ...]:
    """Return a row for each design and budget, with the least leak first."""
    groups: dict[tuple[str, float | None], list[Trial]] = {}
    for trial in trials:
        groups.setdefault((trial.design, trial.budget), []).append(trial)
    return tuple(sorted(map(_row, groups.values()), key=lambda row: 2 if row.leak is None else row.leak))


def _row(trials: list[Trial]) -> DesignRow:
    def over_seeds(how: Any, figure: str) -> Any:
        found = [value for trial in trials if (value := getattr(trial, figure)) is not None]
        return how(found) if found else None

    verdicts = {trial.verdict for trial in trials}
    worst = next((v for v in ("exposed", "inconclusive", "partly-hidden") if v in verdicts), "impossible")
    spec = designs.get(trials[0].design)
    return DesignRow(
        design=trials[0].design,
        budget=trials[0].budget,
        coordinator=spec.central,
        assumption=spec.assumption,
        seeds=sum(not trial.problem for trial in trials),
        verdict=worst,
        **{figure: over_seeds(median_low, figure) for figure in _COUNTS},
        **{figure: over_seeds(median, figure) for figure in _MEASURES},
        leak_least=over_seeds(min, "leak"),
        leak_most=over_seeds(max, "leak"),
        hidden_least=over_seeds(min, "hidden_edges"),
        hidden_most=over_seeds(max, "hidden_edges"),
        stall_hidden_found=over_seeds(max, "stall_hidden_found"),
        consensus_error_most=over_seeds(max, "consensus_error"),
        slowdown_most=over_seeds(max, "slowdown"),
        cut_short=any(trial.cut_short for trial in trials),
        problem=next((trial.problem for trial in trials if trial.problem), None),
    )


def remarks(rows: Sequence[DesignRow]) -> list[str]:
    """What the table has no room for. Budgets that fail for one reason share a remark."""
    reasons: dict[tuple[str, str, bool], list[DesignRow]] = {}
    for row in rows:
        if row.problem:
            reasons.setdefault((row.design, row.problem, row.seeds > 0), []).append(row)
    lines = [
        f"The network has {counted(row.links_total, 'link')}. A blind guess gets {row.links_guess:,.0f}, and "
        f"feedback on existing links can hide at most {row.links_hideable:,}."
        for row in rows
        if row.links_total
    ][:1]
    for (design, problem, partly), group in reasons.items():
        budgets = ", ".join(f"{row.budget:g}" for row in group if row.budget is not None)
        who = design + (f" at budget {budgets}" if budgets else "")
        why = problem.removeprefix(f"{design}: ")
        lines.append(f"{who} is impossible {'with some seeds' if partly else 'here'}: {why}")
    if any(row.cut_short for row in rows):
        lines.append("* The run was cut short, and the error is the one that its last states lead to.")
    return lines


def as_csv(records: Sequence[DesignRow] | Sequence[Trial]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(asdict(records[0]))
    for record in records:
        writer.writerow(guard(cell) if isinstance(cell, str) else cell for cell in asdict(record).values())
    return text.getvalue()


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
