"""A log of states."""

from dataclasses import dataclass

from topoveil.network import Array


@dataclass(frozen=True, eq=False)
class Trace:
    """One array an epoch, with a row a round and a column a name. A missed value is NaN.

    Row 0 holds the initial values. Epochs may differ in length.
    """

    names: tuple[str, ...]
    epochs: tuple[Array, ...]
