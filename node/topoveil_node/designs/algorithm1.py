"""The paper's Algorithm 1, on one row.

Whatever the row and the budget: the row keeps its sum, changes by at most the budget in the 1-norm, gains no
entry but a mandatory one, and is positive wherever it is not hidden. The printed algorithm breaks these
rules when a weight is below delta or the budget is tiny; docs/concepts/method.md lists the differences.
"""

import math
from collections.abc import Collection, Iterable

from topoveil_node.designs.program import Row

DELTA = 0.01  # the paper's delta: no weight is lowered below it


def pays_for(budget: float, weight: float) -> bool:
    """A hidden weight counts twice, as it must go elsewhere. 0.6 pays for 0.1 + 0.2, rounding aside."""
    return 2 * weight <= budget * (1 + 1e-12)


def affordable(row: Row, candidates: Iterable[int], budget: float) -> list[int]:
    """The most candidates that weigh at most ``budget / 2`` together: the lightest, ties in their order."""
    hidden, weight = [], 0.0
    for j in sorted(candidates, key=row.__getitem__):
        weight += row[j]
        if not pays_for(budget, weight):
            break
        hidden.append(j)
    return hidden


def redesign(row: Row, mandatory: Collection[int], budget: float) -> Row:
    """The row of W + K. A mandatory entry that the row lacks is made, unless the budget is 0."""
    hidden = set(affordable(row, (j for j in row if j not in mandatory), budget))
    freed = math.fsum(row[j] for j in hidden)
    kept = sorted({*row, *mandatory} - hidden, key=lambda j: (row.get(j, 0.0), j))
    share = freed / len(kept)
    new = {j: row.get(j, 0.0) + share for j in kept}
    left = max(budget - 2 * freed, 0.0)
    for j in sorted(set(mandatory) - set(row)):
        left -= 2 * _top_up(new, j, left / 2)
    _distort(new, kept, left, share)
    return {j: weight for j, weight in sorted(new.items()) if weight > 0}


def _top_up(row: Row, entry: int, most: float) -> float:
    """Move weight from the heaviest entry to a new one, until they are level. Returns how much moved."""
    heaviest = max(row, key=row.__getitem__)
    moved = min(most, (row[heaviest] - row[entry]) / 2)
    row[heaviest] -= moved
    row[entry] += moved
    return moved


def _distort(row: Row, kept: list[int], budget: float, share: float) -> None:
    """Spend what is left on raising the lighter half of the kept weights and lowering the heavier half."""
    h = len(kept) // 2
    if h == 0:
        return
    step = max(min(budget / (2 * h), min(row.values()) - DELTA), 0.0)
    if math.isclose(step, share):  # it would put the lowered weights back at their true values
        step -= min(DELTA, step / 2)
    for raised, lowered in zip(kept[:h], kept[-h:], strict=True):
        row[raised] += step
        row[lowered] -= step
