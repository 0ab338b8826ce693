"""Set-up steps that exchange decimal numbers of many digits, each packed exactly into a few floats.

Where a network has a bottleneck that carries a share s of the flow, an error of e in a sum of flows moves pi
by e / s. So sums of flows are taken with digits to spare. Decimal arithmetic is the same on every machine.
"""

from collections.abc import Collection, Generator, Mapping
from dataclasses import dataclass, field
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from typing import TypeAlias, TypeVar

from topoveil_node.designs.program import Exchange, Numbers, Steps

Decimals: TypeAlias = tuple[Decimal, ...]
ZERO, ONE = Decimal(0), Decimal(1)
DIGITS = 45  # enough for all but extreme networks
_LIMB_DIGITS, _LIMB_BITS = 15, 50  # 10**15 < 2**50, which a float holds exactly


@dataclass(frozen=True, slots=True)
class DecimalExchange:
    """An `Exchange` of decimals."""

    kind: str
    send: Mapping[int, Decimals] = field(default_factory=dict)
    hear: Collection[int] = ()
    size: int = 1


T = TypeVar("T")
DecimalSteps: TypeAlias = Generator[DecimalExchange, dict[int, Decimals], T]


def with_digits(digits: int, steps: DecimalSteps[T]) -> Steps[T]:
    """Run the steps at this precision. It is set afresh on each resumption, as nodes may share a thread."""
    limbs = -(-digits // _LIMB_DIGITS)
    context = Context(prec=digits, Emin=MIN_EMIN, Emax=MAX_EMAX)
    heard = None
    while True:
        with localcontext(context):
            try:
                exchange = (
                    next(steps)
                    if heard is None
                    else steps.send({peer: _unpack(numbers, limbs) for peer, numbers in heard.items()})
                )
            except StopIteration as end:
                result: T = end.value
                return result
            send = {peer: _pack(values, limbs, digits) for peer, values in exchange.send.items()}
        heard = yield Exchange(exchange.kind, send, exchange.hear, exchange.size * (limbs + 1))


def _pack(values: Decimals, limbs: int, digits: int) -> Numbers:
    """For each value, its power of ten and then its digits in base 2**50, the lowest first."""
    numbers: list[int] = []
    for value in values:
        power = value.adjusted() + 1 - digits if value else 0
        rest = int(value.scaleb(-power))
        numbers.append(power)
        for _ in range(limbs - 1):
            rest, limb = divmod(rest, 1 << _LIMB_BITS)
            numbers.append(limb)
        numbers.append(rest)
    return tuple(map(float, numbers))


def _unpack(numbers: Numbers, limbs: int) -> Decimals:
    values = []
    for start in range(0, len(numbers), limbs + 1):
        whole = 0
        for limb in numbers[start + limbs : start : -1]:
            whole = (whole << _LIMB_BITS) + int(limb)
        values.append(Decimal(whole).scaleb(int(numbers[start])))
    return tuple(values)
