"""`topoveil compare`: all designs on one network, over budgets and seeds, in the simulator."""

import argparse
import json
import os
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from topoveil import designs
from topoveil_lab.cli.network_options import (
    add_network_options,
    add_values_options,
    given_values,
    network_flags,
    read_options,
)
from topoveil_lab.cli.run_options import NETWORK_HELP, add_plugin_option
from topoveil_lab.compare.settings import BUDGETED, BUDGETS, SEEDS, ComparisonSettings
from topoveil_lab.options import Options

if TYPE_CHECKING:
    from topoveil_lab.compare.trials import Trial

_MAX_WORKERS = 8  # by default: each takes some 100 MB
EXAMPLES = """It writes the table (compare.csv, .json and .html), every run's figures (trials.csv),
and the curve of privacy against cost (tradeoff.png and .pdf). On the example it also
redraws the paper's experiments.

examples:
  topoveil compare --out designs
  topoveil compare net.graphml --out designs --max-slowdown 2
  topoveil compare grid:5x5 --designs balanced,sparse --budgets 0.5,1 --seeds 10 --json"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    add = parser.add_argument
    add("network", nargs="?", metavar="NETWORK", help=f"{NETWORK_HELP} (default: the 8-node example)")
    add("--out", type=Path, metavar="DIR", help="the folder to write (default: a new one under runs/)")
    add("--json", action="store_true", help="print the comparison as one JSON object")
    add("--workers", type=int, metavar="N", help=f"processes (default: one a core, up to {_MAX_WORKERS})")
    group = parser.add_argument_group("what is compared")
    add = group.add_argument
    add(
        "--designs",
        type=_names,
        metavar="A,B",
        help=f"of {', '.join(designs.ALL)} (default: all, with those of plug-ins)",
    )
    add_plugin_option(group)
    add(
        "--budgets",
        type=_budgets,
        default=BUDGETS,
        metavar="T1,T2",
        help=f"for {', '.join(BUDGETED)} (default: {','.join(f'{budget:g}' for budget in BUDGETS)})",
    )
    add(
        "--seeds",
        type=_seeds,
        default=SEEDS,
        metavar="N",
        help="seeds 1 to N, or a list such as 7,8,9 (default: %(default)s)",
    )
    add(
        "--max-slowdown",
        type=float,
        default=Options.max_slowdown,
        metavar="X",
        help="the cap on slowdown, for sparse and for the recommendation (default: %(default)g)",
    )
    add(
        "--observe",
        metavar="A,B,C",
        help="the nodes that the eavesdropper hears, or all (default: the first half)",
    )
    add(
        "--values",
        metavar="FILE",
        help="CSV, a row a node: its name, then a value for each epoch (default: seeded)",
    )
    add_values_options(group)
    add("--components", metavar="X,Y", help="agree on vectors with these components (default: one number)")
    add("--epochs", type=int, metavar="E", help="how many in each run (default: as the values say, else 1)")
    add_network_options(parser)


def execute(args: argparse.Namespace) -> int:
    options = Options(
        max_slowdown=args.max_slowdown,
        observe=args.observe,
        epochs=args.epochs,
        plugins=args.plugins,
        components=args.components,
    )
    settings = ComparisonSettings.of(options, args.designs, args.budgets, args.seeds)

    from topoveil.files.networks import load_network
    from topoveil.wording import say
    from topoveil_lab.compare.comparison import Comparison, compare
    from topoveil_lab.compare.folder import FILES, write_comparison
    from topoveil_lab.report.markup import shell_line
    from topoveil_lab.results.run_folder import claim

    network = load_network(args.network, read_options(args))
    values = given_values(args, network.names)
    inputs = [
        *filter(None, [args.network]),
        *network_flags(args),
        *(["--values", args.values] * bool(args.values)),
    ]
    progress = _Progress(len(settings.runs()))
    with claim(args.out, FILES) as folder:
        for note in network.notes:
            say(f"note: {note}")
        say(f"{network.n} nodes, {len(network.edges)} edges: {progress.total} runs in the simulator")
        try:
            workers = _cores() if args.workers is None else args.workers
            comparison = replace(compare(network, settings, values, workers, progress), inputs=inputs)
        except BaseException:
            if progress.trials:
                write_comparison(folder, Comparison(network, settings, tuple(progress.trials), None, inputs))
                say(f"\nThe {len(progress.trials)} runs that ended are in {folder}.")
            raise
        say("drawing the figures")
        write_comparison(folder, comparison)
    if args.json:
        print(json.dumps(comparison.summary(), allow_nan=False))
        return 0
    print(comparison)
    if command := comparison.run_command:
        print(f"\n  {shell_line(command)}")
    print(f"\nThe tables and figures are in {folder}. Open {folder / 'compare.html'} to see them all.")
    return 0


class _Progress:
    """A terminal's line is redrawn; a log gets a line every few seconds."""

    def __init__(self, total: int) -> None:
        self.total = total
        self.trials: list[Trial] = []
        self._start = self._last = time.monotonic()

    def __call__(self, trial: "Trial") -> None:
        self.trials.append(trial)
        now, last = time.monotonic(), len(self.trials) == self.total
        line = f"{len(self.trials)} of {self.total} runs: {trial.design} ({now - self._start:.0f} s)"
        if sys.stderr.isatty():
            print(f"\r\x1b[K{line}", end="\n" * last, file=sys.stderr, flush=True)
        elif last or now - self._last >= 5:
            self._last = now
            print(line, file=sys.stderr, flush=True)


def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MAX_WORKERS)


def _names(text: str) -> tuple[str, ...] | None:
    names = tuple(text.lower().replace(",", " ").split())
    return None if names == ("all",) else names


def _budgets(text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise argparse.ArgumentTypeError(f"give numbers from 0 to 2, such as 0.5,1,2, not {text!r}") from None


def _seeds(text: str) -> int | list[int]:
    try:
        return [int(word) for word in text.replace(",", " ").split()] if "," in text else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a count, or a list such as 7,8,9, not {text!r}") from None
