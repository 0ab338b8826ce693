"""A log of states."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from topoveil.network import Array


@dataclass(frozen=True, eq=False)
class Trace:
    """One array an epoch, with a row a round and a column a name. A missed value is NaN.

    Row 0 holds the initial values. Epochs may differ in length.
    """

    names: tuple[str, ...]
    epochs: tuple[Array, ...]

    @classmethod
    def from_steps(cls, names: Iterable[str], columns: Collection[Sequence[float]], rounds: int) -> "Trace":
        """From each node's states in the order of publishing. It ends at the last row that has a value."""
        table = np.full((max(map(len, columns)), len(columns)), np.nan)
        for place, column in enumerate(columns):
            table[: len(column), place] = column
        filled = np.flatnonzero(~np.isnan(table).all(axis=1))
        table = table[: filled[-1] + 1 if len(filled) else 0]
        return cls(
            tuple(names), tuple(table[row : row + rounds + 1] for row in range(0, len(table), rounds + 1))
        )
