"""A log of states."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from topoveil.model.network import Array
from topoveil.wording import counted, listed


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """The states of some nodes over time.

    Attributes:
        names: The nodes, in the order of the columns.
        epochs: An array for each epoch, with a row a round and a column a node. Row 0 holds the initial
            values, a missed value is NaN, and epochs may differ in length.
        components: Empty for scalar states. For vectors, their components' names; each array then has the
            shape (rounds, nodes, components).
    """

    names: tuple[str, ...]
    epochs: tuple[Array, ...]
    components: tuple[str, ...] = ()

    @classmethod
    def from_steps(
        cls,
        names: Iterable[str],
        columns: Collection[Sequence[float]],
        rounds: int,
        components: Sequence[str] = (),
    ) -> "Trace":
        """Build a trace, up to the last round in which some node has a value.

        Args:
            names: The nodes.
            columns: Each node's states in the order of publishing, with a vector's components side by side.
            rounds: The updates in an epoch, which thus has one state more.
            components: The names of the components of vector states.
        """
        width = len(components) or 1
        table = np.full((max(map(len, columns)) // width, len(columns), width), np.nan)
        for place, column in enumerate(columns):
            table[: len(column) // width, place] = np.reshape(column, (-1, width))
        filled = np.flatnonzero(~np.isnan(table).all(axis=(1, 2)))
        kept = table[: filled[-1] + 1 if len(filled) else 0, :, slice(None) if components else 0]
        epochs = tuple(kept[row : row + rounds + 1] for row in range(0, len(kept), rounds + 1))
        return cls(tuple(names), epochs, tuple(components))

    def pooled(self) -> "Trace":
        """Return the scalar trace in which each component of each epoch is an epoch of its own."""
        if not self.components:
            return self
        parts = range(len(self.components))
        return Trace(self.names, tuple(epoch[:, :, k] for epoch in self.epochs for k in parts))

    def __repr__(self) -> str:
        vectors = f", components {listed(self.components)}" if self.components else ""
        size = f"{counted(len(self.epochs), 'epoch')}, {counted(sum(map(len, self.epochs)), 'row')}"
        return f"<Trace of {counted(len(self.names), 'node')}: {size}{vectors}>"
