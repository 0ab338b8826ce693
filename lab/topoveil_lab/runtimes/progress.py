"""Tells a waiting user how a run is going, on standard error."""

import contextlib
import sys
import time

from topoveil.wording import counted, enumerated
from topoveil.wording import say as say
from topoveil_lab.planning.plan import Plan
from topoveil_recorder.machine import Recorder
from topoveil_recorder.snapshot import is_silent, position

_LOG_PERIOD = 10.0  # seconds between lines of progress in a log. A terminal's line is redrawn instead
_TERMINAL_PERIOD = 0.1
_PERIOD_PER_NODE = 0.0001  # making a line looks at every node
_LARGE = 500  # nodes, from which the steps before and after the recording take long enough to be named


class ProgressPrinter:
    """A `Progress` callback that prints a run's phases as they come."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._terminal = sys.stderr.isatty()
        redrawn = max(_TERMINAL_PERIOD, _PERIOD_PER_NODE * plan.network.n)
        self._period = redrawn if self._terminal else _LOG_PERIOD
        self._start = self._last = time.monotonic()
        self._designed = False

    def begin(self) -> None:
        """Print the plan's notes and its size."""
        plan, network = self._plan, self._plan.network
        for note in (*network.notes, *plan.notes):
            say(f"note: {note}")
        say(
            f"{network.n} nodes, {len(network.edges)} edges, design {plan.options.design}, seed {plan.seed}: "
            f"{counted(plan.epochs, 'epoch')} of {plan.rounds} rounds on the {plan.options.runtime} runtime"
        )
        if network.n >= _LARGE and plan.options.runtime != "sim":
            say(f"starting the broker, with a login for each of the {network.n:,} nodes")

    def __call__(self, recorder: Recorder) -> None:
        now = time.monotonic()
        if not self._designed and len(recorder.designs) == self._plan.network.n:
            self._designed = True
            self._line(self._design(recorder))
        if recorder.done:
            self._end(recorder)
        elif now - self._last >= self._period:
            self._last = now
            text = f"{self._phase(recorder)}{self._silence(recorder)} ({now - self._start:.0f} s)"
            self._line(text, lasting=not self._terminal)

    def _end(self, recorder: Recorder) -> None:
        rate = recorder.rounds_per_second
        speed = f", {rate:,.{0 if rate >= 10 else 1}f} rounds/s" if rate else ""
        self._line(f"recorded {recorder.count:,} states in {time.monotonic() - self._start:.1f} s{speed}")
        if self._plan.network.n >= _LARGE:
            self._line("attacking the run, and writing its report")

    def _design(self, recorder: Recorder) -> str:
        reports = recorder.designs.values()
        root = next(iter(reports)).root
        election = "" if root is None else f"the election chose {recorder.names[root]!r} as root; "
        rounds = max(report.setup_rounds for report in reports)
        return f"{election}the design is in force after {rounds} set-up rounds"

    def _phase(self, recorder: Recorder) -> str:
        plan = self._plan
        if recorder.count:
            epoch, t = position(recorder)
            return f"epoch {epoch + 1} of {plan.epochs}, round {t} of {plan.rounds}"
        if self._designed:
            return "waiting for the first states"
        done = f", {len(recorder.designs):,} have their design" if recorder.designs else ""
        return f"setting up: {recorder.present:,} of {plan.network.n:,} nodes are up{done}"

    def _silence(self, recorder: Recorder) -> str:
        silent = [name for node, name in enumerate(recorder.names) if is_silent(recorder, node)]
        if len(silent) == len(recorder.names):
            return "; no node can be heard"
        return f"; nothing comes from {enumerated(silent, most=3)}" if silent else ""

    def _line(self, text: str, lasting: bool = True) -> None:
        clear = "\r\x1b[K" if self._terminal else ""
        with contextlib.suppress(OSError):  # a terminal that has hung up must not cost the record
            print(f"{clear}{text}", end="\n" if lasting else "", file=sys.stderr, flush=True)
