"""Each node's own pi, up to a common scale, with a proof of its accuracy.

Node i's flow to its sender j is ``x_i W_ij``, and x is a multiple of pi when every node's flows balance.

The search never stops because x has ceased to move, which on a slow network it does long before it is right.
It stops on a bound. If changing each row's weights by a relative d_i would make x exact, then by the Markov
chain tree theorem every entry of x is right to a relative ``2 sum(d_i)``, however slowly W mixes.
"""

from dataclasses import dataclass
from decimal import Decimal, getcontext

from topoveil.errors import DesignError
from topoveil_node.designs.balanced.high_precision import (
    DIGITS,
    ONE,
    ZERO,
    DecimalExchange,
    Decimals,
    DecimalSteps,
    with_digits,
)
from topoveil_node.designs.balanced.tree import Tree, total
from topoveil_node.designs.program import NodeContext, Steps

TOLERANCE = Decimal("1e-13")  # on sum(d_i)
REVERSIBLE_TOLERANCE = Decimal("1e-11")  # leaves room for the rounding of many thousand rows to floats
SWEEPS = 8  # steps of power iteration between two sums over the whole network
_PACE = Decimal("0.75")  # of each such step; below 1, so that periodic networks settle
_PRECISIONS = tuple(DIGITS << doublings for doublings in range(5))


def stationary(local: NodeContext, tree: Tree) -> Steps[Decimal]:
    """`tree` spans the network, and each node in it listens to its parent."""
    x = yield from with_digits(DIGITS, _guess(local, tree))
    for digits in _PRECISIONS:
        if x is None:
            x = yield from with_digits(digits, _solve(local, tree))
    if x is None:
        raise DesignError(
            f"the nodes' shares of the consensus value could not be found with {_PRECISIONS[-1]} digits, as "
            "the weights are too uneven: raise the smallest weights, or use --design beacon"
        )
    return x


@dataclass(frozen=True)
class _Check:
    proven: bool
    hopeless: bool  # what imbalance is left is lost in rounding
    product: Decimal
    mass: Decimal


class _Chain:
    """W without its self-loops, which set how long flow stays but not where it goes: y = x * `leaving`."""

    def __init__(self, local: NodeContext, tree: Tree) -> None:
        self.tree, self.listeners = tree, local.listeners
        self.weights = {j: Decimal(local.row[j]) for j in local.senders}
        self.leaving = sum(self.weights.values(), ZERO)
        self.shares = {j: weight / self.leaving for j, weight in self.weights.items()}

    def imbalance(self, y: Decimal) -> DecimalSteps[Decimal]:
        """Flow in less flow out."""
        heard = yield DecimalExchange(
            "flow", {j: (y * share,) for j, share in self.shares.items()}, self.listeners
        )
        return sum((heard[i][0] for i in self.listeners), -y)

    def relax(self, r: Decimal) -> DecimalSteps[tuple[Decimal, Decimal]]:
        """What lazy power iteration adds to a y with imbalance r, and how much of r that removes."""
        added, left = ZERO, r
        for _ in range(SWEEPS):
            step = _PACE * left
            added += step
            left += yield from self.imbalance(step)
        return added, r - left

    def check(self, y: Decimal, r: Decimal, product: Decimal = ZERO) -> DecimalSteps[_Check]:
        """Bound the error of y, whose imbalance is r, and sum `product` over the network on the way.

        A subtree's imbalance vanishes if the flow from its top to that node's parent changes by as much.
        """
        rounding = ONE.scaleb(6 - getcontext().prec)

        def fold(*parts: Decimals) -> Decimals:
            net, size, mass, bound, products = total(*parts)
            if y <= 0:
                bound += 1
            elif self.tree.parent is not None:
                bound += (abs(net) + rounding * mass) / (y * self.shares[self.tree.parent])
            return net, size, mass, bound, products

        _, size, mass, bound, product = yield from self.tree.convergecast(
            "check", (r, abs(r), abs(y), ZERO, product), fold
        )
        verdict = Decimal(bound <= TOLERANCE), Decimal(size <= rounding * mass), product, mass
        proven, hopeless, product, mass = yield from self.tree.broadcast("verdict", verdict)
        return _Check(bool(proven), bool(hopeless), product, mass)

    def proves(self, y: Decimal) -> DecimalSteps[bool]:
        return (yield from self.check(y, (yield from self.imbalance(y)))).proven


def _guess(local: NodeContext, tree: Tree) -> DecimalSteps[Decimal | None]:
    """pi in a few passes, if W is reversible (as Metropolis weights are) or doubly stochastic."""
    chain, x = _Chain(local, tree), ONE
    if tree.parent is not None:
        (flow,) = (yield DecimalExchange("mirror", hear=(tree.parent,)))[tree.parent]
        x = flow / chain.weights[tree.parent] or ONE
    flows = {j: x * weight for j, weight in chain.weights.items()}
    yield DecimalExchange("mirror", {child: (flows.get(child, ZERO),) for child in tree.children})
    back = yield DecimalExchange("flow", {j: (flow,) for j, flow in flows.items()}, local.listeners)
    mismatch = max(abs(back[j][0] / flow - 1) if j in back else ONE for j, flow in flows.items())
    (bound,) = yield from tree.allreduce("reversible", (mismatch,), total)
    if bound <= REVERSIBLE_TOLERANCE:
        return x
    return ONE if (yield from chain.proves(chain.leaving)) else None


def _solve(local: NodeContext, tree: Tree) -> DecimalSteps[Decimal | None]:
    """Sonneveld's conjugate gradients squared, over power iteration. None if it needs more digits.

    In exact arithmetic it ends within n steps on any network, since the shadow vector is random.
    """
    chain, y = _Chain(local, tree), ONE
    shadow = Decimal(local.secret.uniform("shadow", getcontext().prec) - 0.5)
    r = yield from chain.imbalance(y)
    check = yield from chain.check(y, r, shadow * r)
    u = p = r
    for _ in range(int(check.mass) + 10):  # each node starts with a mass of 1
        if check.proven or check.hopeless or not check.product:
            break
        _, v = yield from chain.relax(p)
        (sigma,) = yield from tree.allreduce("product", (shadow * v,), total)
        if not sigma:
            break
        rho = check.product
        q = u - rho / sigma * v
        added, removed = yield from chain.relax(rho / sigma * (u + q))
        y, r = y + added, r - removed
        check = yield from chain.check(y, r, shadow * r)
        beta = check.product / rho
        u = r + beta * q
        p = u + beta * (q + beta * p)
    return y / chain.leaving if (yield from chain.proves(y)) else None
