"""The recommendation: the most edges hidden, among rows that held on every seed and keep the exact value."""

from collections.abc import Sequence
from dataclasses import dataclass

from topoveil_lab.compare.rows import DesignRow

_BLURRED = 0.1  # the least Er2 that counts as protecting the weights


@dataclass(frozen=True)
class Advice:
    choice: DesignRow | None
    reasons: tuple[str, ...]  # whole sentences; the first is the recommendation


def advise(rows: Sequence[DesignRow], edges: int, max_slowdown: float) -> Advice:
    sound = [row for row in rows if not row.problem and not row.stall_hidden_found]
    fitting = [row for row in sound if row.exact and (row.slowdown_most or 0) <= max_slowdown * (1 + 1e-9)]
    terms = f"keep the exact value within a slowdown of {max_slowdown:g}"
    if choice := _most_hidden(fitting):
        reasons = [
            f"Use {choice.label}: it {_gain(choice, edges)}.",
            f"No other that was tried hides more and can {terms}.",
        ]
        if choice.coordinator:
            reasons.append(_without_coordinator(fitting, edges))
    elif blurring := [row for row in fitting if (row.er2 or 0) >= _BLURRED]:
        choice = max(blurring, key=lambda row: row.er2 or 0)
        reasons = [
            f"Use {choice.label} to protect the weights alone: the attacker's Er2 is {choice.er2:.2g}.",
            f"No design that was tried is shown to hide an edge and {terms}.",
        ]
    else:
        reasons = [f"No design that was tried is shown to protect this network and {terms}."]
    least = choice.hidden_edges or 0 if choice else 0
    bolder = [row for row in sound if (row.hidden_edges or 0) > least]
    if slower := _most_hidden([row for row in bolder if row.exact]):
        reasons.append(f"With a higher --max-slowdown, {slower.label} {_gain(slower, edges)}.")
    if shifted := _most_hidden([row for row in bolder if not row.exact]):
        moved = f"moves the result by {100 * (shifted.consensus_error or 0):.2g}% of the values' spread"
        reasons.append(f"If the value may shift, {shifted.label} {_gain(shifted, edges)}, and {moved}.")
    if leaky := dict.fromkeys(row.design for row in rows if row.stall_hidden_found):
        reasons.append(f"Avoid {', '.join(leaky)}: pausing nodes shows edges that should be hidden.")
    return Advice(choice, tuple(reasons))


def _most_hidden(rows: Sequence[DesignRow]) -> DesignRow | None:
    """Among equals, one that needs no coordinator, and then the fastest."""
    credited = [row for row in rows if row.verdict == "partly-hidden"]
    return min(
        credited, key=lambda row: (-(row.hidden_edges or 0), row.coordinator, row.slowdown or 0), default=None
    )


def _gain(row: DesignRow, edges: int) -> str:
    speed = "" if row.slowdown is None else f" for {row.slowdown:.3g} times the rounds"
    return f"hides {row.hidden_edges:,} of the {edges:,} edges{speed}"


def _without_coordinator(fitting: Sequence[DesignRow], edges: int) -> str:
    needs = "It needs a coordinator that knows all of W"
    if local := _most_hidden([row for row in fitting if not row.coordinator]):
        return f"{needs}; without one, use {local.label}, which {_gain(local, edges)}."
    return f"{needs}; no design that was tried does this without one."
