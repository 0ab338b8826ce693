"""Checks the readings that a program or a client gives a sensor node."""

import contextlib
import reprlib
from collections.abc import Mapping, Sequence, Set
from typing import Any

from topoveil.errors import InputError
from topoveil.protocol.fields import MAX_COMPONENTS
from topoveil.wording import counted, listed
from topoveil_node.config import LARGEST_VALUE


class ReadingError(InputError):
    """A reading was refused. The node is well, and takes another for the same epoch."""


def checked_reading(reading: Any, components: Sequence[str], length: int) -> float | tuple[float, ...]:
    """Return `reading` as a number or a tuple of numbers.

    Args:
        reading: A number, a sequence of numbers, or a mapping that has a number for each component.
        components: The names of the components, if the deployment gives them.
        length: How many numbers it must have, or 0 for any number.

    Raises:
        ReadingError: It has another form or length, or a number in it is not finite.
    """
    if components and isinstance(reading, Mapping):
        if missing := [name for name in components if name not in reading]:
            raise ReadingError(f"the reading has no {listed(missing)}. Give all of {listed(components)}.")
        reading = [reading[name] for name in components]
    value = _numbers(reading)
    numbers = value if isinstance(value, tuple) else (value,)
    if not numbers or not all(abs(number) <= LARGEST_VALUE for number in numbers):
        raise ReadingError(
            f"a reading must be a finite number up to {LARGEST_VALUE:g} in size, "
            f"or a sequence of such numbers, not {reprlib.repr(reading)}."
        )
    if len(numbers) > MAX_COMPONENTS:
        raise ReadingError(f"a reading can have up to {MAX_COMPONENTS} components, not {len(numbers)}.")
    if length and len(numbers) != length:
        names = f" ({listed(components)})" if components else ""
        raise ReadingError(
            f"this reading has {counted(len(numbers), 'component')}, and the network agrees on "
            f"{length}{names}. Give every node readings of that length."
        )
    return value


def _numbers(reading: Any) -> float | tuple[float, ...]:
    """An empty tuple stands for anything that holds no numbers in a fixed order."""
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        return float(reading)
    if not isinstance(reading, str | bytes | bytearray | Mapping | Set):
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            return tuple(map(float, reading))
    return ()
