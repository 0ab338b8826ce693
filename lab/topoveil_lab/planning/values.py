"""The initial values of a run: checked if the user gave them, and otherwise drawn from the seed."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from topoveil.errors import InputError
from topoveil.example import EXAMPLE_VALUES, is_example
from topoveil.model.network import Array, Network
from topoveil.wording import counted, listed
from topoveil_node.config import LARGEST_VALUE
from topoveil_node.designs.keyed_rng import KeyedRng


def drawn_values(network: Network, epochs: int, components: Sequence[str], key: bytes) -> Array:
    """Return values that are uniform in -100..100. The example's first epoch is the paper's."""
    rng = KeyedRng(key)
    shape = (epochs, network.n, *([len(components)] if components else []))
    draws = (rng.uniform(*index) for index in np.ndindex(shape))
    values = 200 * np.fromiter(draws, np.float64).reshape(shape) - 100
    if is_example(network) and not components:
        values[0] = EXAMPLE_VALUES
    return values


def checked_values(
    given: ArrayLike, n: int, epochs: int | None, components: tuple[str, ...]
) -> tuple[Array, tuple[str, ...]]:
    """Return the values of the epochs that will run, and the names of their components.

    Args:
        given: An array of epochs by nodes, or by nodes and components. One epoch needs no first axis.
        n: The number of nodes.
        epochs: How many epochs to keep; None for all.
        components: The names that the user gave. Without them, a third axis is called x, y, z.

    Raises:
        InputError: The values do not fit the network or the options.
    """
    values = np.array(given, dtype=np.float64, ndmin=3 if components else 2)
    if values.ndim == 3 and not components:
        width = values.shape[2]
        components = tuple("xyz"[:width] if width <= 3 else (f"x{k + 1}" for k in range(width)))
    if components and values.shape[1:] != (n, len(components)):
        raise InputError(
            f"with {counted(len(components), 'component')} ({listed(components)}), the values need the shape "
            f"(epochs, {n}, {len(components)}), not {np.shape(given)}."
        )
    if values.ndim != 2 + bool(components) or values.shape[1] != n or not values.size:
        raise InputError(f"the values need a row an epoch and {n} columns, not the shape {values.shape}.")
    if not (np.abs(values) <= LARGEST_VALUE).all():
        raise InputError(
            f"every value must be a finite number up to {LARGEST_VALUE:g} in size. Rescale them."
        )
    if (epochs or 0) > len(values):
        raise InputError(
            f"--epochs is {epochs}, but the values cover {len(values)}. Add values, or lower it."
        )
    return values[:epochs], components
