"""The informed attack: from ``W + K``, and knowledge of the design, to the links that it hides.

The attacker takes every kept edge for a link, and ranks the other pairs in three steps:

1. It makes up networks with the known number of links, hides links in them as the design does, and trains a
   link predictor on those that come out most like the kept graph (`examples`, `predictor`).
2. Under equal weights on two-way links, pi gives every node's degree, to which the ranking is then fitted.
3. Under equal weights on one-way edges, ``pi' W = pi'`` gives whole columns of W (`stationary`).

Of the true network it is told only the number of links, and whether they run both ways.
"""

from topoveil_eavesdropper.attacks.informed.examples import Simulator
from topoveil_eavesdropper.attacks.informed.ranking import informed_attack, size_limits
from topoveil_eavesdropper.attacks.informed.stationary import search_covers

__all__ = ["Simulator", "informed_attack", "search_covers", "size_limits"]
