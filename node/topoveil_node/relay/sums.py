"""An epoch's sums, without rounding.

A product of two floats is an integer over a power of two, and so is any sum of such products. Only the final
quotient is rounded, once, so no bit of it depends on the order of the additions or on the shape of the tree.
"""

from collections.abc import Sequence
from fractions import Fraction

from topoveil.errors import DesignError
from topoveil.protocol.relay_messages import Exact, Sums


def own_sums(pi: float, reading: Sequence[float], age: float, lag: float) -> Sums:
    """Return one node's share. A node whose `pi` is 0 is no member."""
    weight = Fraction(pi)
    totals = tuple(_pack(weight * Fraction(x)) for x in reading)
    return Sums(_pack(weight), totals, int(pi > 0), age if pi else 0.0, lag)


def add(a: Sums, b: Sums) -> Sums:
    """Return the share of two disjoint sets of nodes together.

    Raises:
        DesignError: Their readings differ in length.
    """
    if len(a.totals) != len(b.totals):
        few, many = sorted((len(a.totals), len(b.totals)))
        raise DesignError(
            f"the nodes' readings differ in length: some have {many} components, and some {few}. "
            "Give every node the same number."
        )
    weight, *totals = (
        _pack(_unpack(x) + _unpack(y))
        for x, y in zip((a.weight, *a.totals), (b.weight, *b.totals), strict=True)
    )
    return Sums(weight, tuple(totals), a.members + b.members, max(a.age, b.age), max(a.lag, b.lag))


def quotient(sums: Sums) -> tuple[float, ...]:
    """Return the weighted mean of the readings, correctly rounded."""
    return tuple(float(_unpack(total) / _unpack(sums.weight)) for total in sums.totals)


def _pack(number: Fraction) -> Exact:
    top = number.numerator
    return top.to_bytes(top.bit_length() // 8 + 1, signed=True), number.denominator.bit_length() - 1


def _unpack(number: Exact) -> Fraction:
    return Fraction(int.from_bytes(number[0], signed=True), 1 << number[1])
