"""Tells a waiting user how a run is going, on standard error."""

import sys
import time

from topoveil.wording import say
from topoveil_lab.planning.plan import Plan
from topoveil_recorder.machine import Recorder

_QUIET_SECONDS = 10.0  # between lines of progress in a log; a terminal's line is redrawn instead


class ProgressPrinter:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._terminal = sys.stderr.isatty()
        self._start = self._last = time.monotonic()
        self._designed = False

    def begin(self) -> None:
        plan, network = self._plan, self._plan.network
        for note in (*network.notes, *plan.notes):
            say(f"note: {note}")
        epochs = f"{plan.epochs} epochs" if plan.epochs > 1 else "1 epoch"
        say(
            f"{network.n} nodes, {len(network.edges)} edges, design {plan.options.design}, seed {plan.seed}: "
            f"{epochs} of {plan.rounds} rounds on the {plan.options.runtime} runtime"
        )

    def __call__(self, recorder: Recorder) -> None:
        now = time.monotonic()
        if not self._designed and len(recorder.designs) == self._plan.network.n:
            self._designed = True
            self._line(self._design(recorder))
        if recorder.done:
            self._end(recorder)
        elif now - self._last >= (0.1 if self._terminal else _QUIET_SECONDS):
            self._last = now
            self._line(f"{self._phase(recorder)} ({now - self._start:.0f} s)", lasting=not self._terminal)

    def _end(self, recorder: Recorder) -> None:
        rate = f", {recorder.rounds_per_second:,.0f} rounds/s" if recorder.rounds_per_second else ""
        self._line(f"recorded {recorder.count:,} states in {time.monotonic() - self._start:.1f} s{rate}")

    def _design(self, recorder: Recorder) -> str:
        reports = recorder.designs.values()
        root = next(iter(reports)).root
        election = "" if root is None else f"the election chose {recorder.names[root]!r} as root; "
        rounds = max(report.setup_rounds for report in reports)
        return f"{election}the design is in force after {rounds} set-up rounds"

    def _phase(self, recorder: Recorder) -> str:
        plan = self._plan
        if recorder.count:
            epoch, t = divmod(max(min(map(len, recorder.states)) - 1, 0), plan.rounds + 1)
            return f"epoch {epoch + 1} of {plan.epochs}, round {t} of {plan.rounds}"
        return f"setting up: {recorder.present} of {plan.network.n} nodes are up"

    def _line(self, text: str, lasting: bool = True) -> None:
        clear = "\r\x1b[K" if self._terminal else ""
        print(f"{clear}{text}", end="\n" if lasting else "", file=sys.stderr, flush=True)
