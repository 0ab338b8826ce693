"""What a run leaves behind, and all that scoring may use."""

from dataclasses import dataclass

from topoveil.model.network import Network
from topoveil.model.trace import Trace


@dataclass(frozen=True, eq=False)
class Record:
    network: Network  # W
    effective: Network  # W + K, as the nodes reported it
    design: str
    seed: int
    plain_rounds: int  # the first updates of epoch 0 that ran under W; nonzero only for `paper`
    setup_rounds: int
    states: Trace  # every node; NaN from where a node was lost
    observed: Trace  # just the observed nodes, and just what the eavesdropper heard
