"""The base class of all messages, and the types of their fields. Decoding enforces every bound given here."""

from typing import Annotated, TypeAlias

import msgspec
from msgspec import Meta

MAX_COUNT = 2**53 - 1
MAX_COMPONENTS = 1024

Count: TypeAlias = Annotated[int, Meta(ge=0, le=MAX_COUNT)]
Number: TypeAlias = Annotated[float, Meta(ge=-1e300, le=1e300)]
PartyNumber: TypeAlias = Annotated[int, Meta(ge=-3, le=MAX_COUNT)]
Word: TypeAlias = Annotated[str, Meta(max_length=32)]
Tally: TypeAlias = Annotated[dict[Word, Count], Meta(max_length=8)]
# A node's state. One component always travels as a plain number.
Value: TypeAlias = Number | Annotated[tuple[Number, ...], Meta(min_length=2, max_length=MAX_COMPONENTS)]


class Struct(msgspec.Struct, array_like=True, frozen=True, forbid_unknown_fields=True, gc=False):
    """A message. It is encoded as an array of its tag and its fields."""


def width(value: Value) -> int:
    """Return how many components a state has."""
    return len(value) if isinstance(value, tuple) else 1


def as_value(numbers: float | tuple[float, ...]) -> Value:
    """Return a state in the form in which it travels: a vector of one component becomes a plain number."""
    return numbers[0] if isinstance(numbers, tuple) and len(numbers) == 1 else numbers
