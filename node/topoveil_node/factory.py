"""Chooses the state machine that a node's design calls for."""

from collections.abc import Sequence

from topoveil_node.config import NodeSettings
from topoveil_node.relay.node import RelayNode
from topoveil_node.state_machine.node import Node


def make_node(settings: NodeSettings, journal: Sequence[bytes] = (), life: int = 0) -> Node | RelayNode:
    """Return a node's state machine.

    Args:
        settings: The node's settings.
        journal: The records of its earlier incarnations.
        life: Its incarnation: a number that no earlier start had.
    """
    return (RelayNode if settings.spec().relayed else Node)(settings, journal, life)
