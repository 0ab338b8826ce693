"""What `run` returns."""

import os
import textwrap
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from topoveil.model.network import Array, Network
from topoveil.model.trace import Trace
from topoveil_lab.api.arguments import path_from
from topoveil_lab.audit.text import WIDTH, result_table
from topoveil_lab.report.write_results import save_run
from topoveil_lab.results.runs import Run


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A run and, on first use, its audit. `print` shows the table that `topoveil run` ends with.

    Attributes:
        values: The initial values, if the caller gave them or a run folder held them.
    """

    run: Run
    values: Array | None = None

    @property
    def network(self) -> Network:
        """The true network, W."""
        return self.run.record.network

    @property
    def effective(self) -> Network:
        """The network that ran, W + K."""
        return self.run.record.effective

    @property
    def states(self) -> Trace:
        """Every node's state in every round."""
        return self.run.record.states

    @property
    def observed(self) -> Trace:
        """Just what the eavesdropper heard."""
        return self.run.record.observed

    @property
    def arrivals(self) -> Trace | None:
        """When the eavesdropper heard each state, in seconds."""
        return self.run.arrivals

    @property
    def leak(self) -> float | None:
        """What the best attack gets: 0 is a blind guess, 1 the whole network. None if nothing was scored."""
        leak: float | None = self.summary().get("leak")
        return leak

    @property
    def headline(self) -> str:
        """What leaked and what it cost, in a sentence or two."""
        return str(self.summary()["headline"])

    def summary(self) -> dict[str, Any]:
        """Return every figure of the run, as `topoveil run --json` prints them."""
        return self.run.summary()

    def save(self, folder: str | os.PathLike[str] | None = None) -> Path:
        """Write a run folder, with its report. The command in it repeats the run from the folder's files.

        Args:
            folder: Where to write. By default, a new folder under ``runs/``.

        Returns:
            The folder.

        Raises:
            InputError: The folder holds an earlier run, or cannot be written.
        """
        return save_run(self.run, None if folder is None else path_from(folder, "folder"), self.values)

    def __str__(self) -> str:
        return result_table(self.run.audit) if self.run.audit else self.headline

    def __repr__(self) -> str:
        return f"<Result of {self.run.facts['design']} on {self.network.n} nodes: {self.run.facts['status']}>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(f"{self!r}\n{textwrap.fill(self.headline, WIDTH)}")

    def _repr_html_(self) -> str:
        summary = self.summary()
        keys = ("design", "status", "leak", "consensus_error", "slowdown", "epochs", "rounds", "seed")
        figures = {
            key: f"{v:.3g}" if isinstance(v, float) else v
            for key in keys
            if (v := summary.get(key)) is not None
        }
        rows = "".join(f"<tr><th>{key}</th><td>{escape(str(v))}</td></tr>" for key, v in figures.items())
        return f"<p>{escape(self.headline)}</p><table>{rows}</table>"
