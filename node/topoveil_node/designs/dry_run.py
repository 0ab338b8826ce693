"""Run the set-up programs of a whole network in memory, with no transport and no faults."""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass

from topoveil.errors import DesignError
from topoveil_node.designs.program import Design, Exchange, NodeContext, Numbers, Program


@dataclass(frozen=True)
class DryRun:
    """Each node's result, and what set-up cost."""

    designs: list[Design]
    rounds: int  # the longest chain of messages in which each waited for the one before
    messages: int


def dry_run(program: Program, nodes: Sequence[NodeContext]) -> DryRun:
    """The designs that these nodes, numbered from 0, reach over any transport."""
    running = [program(local) for local in nodes]
    neighbours = [{*local.senders, *local.listeners} for local in nodes]
    queues: defaultdict[tuple[int, int], deque[tuple[int, str, Numbers]]] = defaultdict(deque)
    waiting: dict[int, Exchange] = {}
    designs: dict[int, Design] = {}
    clocks = [0] * len(nodes)
    ready = deque(range(len(nodes)))
    messages = 0

    def take(node: int, exchange: Exchange) -> dict[int, Numbers]:
        heard = {}
        for peer in exchange.hear:
            clock, kind, heard[peer] = queues[peer, node].popleft()
            if not exchange.expects(kind, heard[peer]):
                raise AssertionError(f"node {node} expected {exchange.kind!r} from {peer}, not {kind!r}")
            clocks[node] = max(clocks[node], clock + 1)
        return heard

    while ready:
        node = ready.popleft()
        last = waiting.get(node)
        if node in designs or (last and not all(queues[peer, node] for peer in last.hear)):
            continue
        try:
            waiting[node] = running[node].send(take(node, last)) if last else next(running[node])
        except StopIteration as end:
            designs[node] = end.value
            continue
        except DesignError as error:
            error.node = node
            raise
        for peer, numbers in waiting[node].send.items():
            if peer not in neighbours[node]:
                raise AssertionError(f"node {node} has no link to {peer}")
            queues[node, peer].append((clocks[node], waiting[node].kind, numbers))
            ready.append(peer)
            messages += 1
        ready.append(node)
    if len(designs) < len(nodes) or any(queues.values()):
        raise AssertionError("the programs deadlocked, or left messages unread")
    return DryRun([designs[node] for node in range(len(nodes))], max(clocks), messages)
