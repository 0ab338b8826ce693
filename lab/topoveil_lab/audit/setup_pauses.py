"""Which nodes start late when one node is paused just before its last message of set-up.

A simulation for each node would cost n set-ups. Instead, one dry run logs every exchange, and the delay is
followed along the logged messages.
"""

from collections import defaultdict
from dataclasses import replace

from topoveil.model.connectivity import diameter
from topoveil_lab.planning.plan import Plan, preview_of
from topoveil_lab.planning.preview import ExchangeLog


def late_starters(plan: Plan) -> dict[int, set[int]]:
    """Return, for each node that sends in set-up, the others that cannot end set-up without its last send."""
    log = _exchanges(plan)
    waits: defaultdict[tuple[int, int], list[int]] = defaultdict(list)  # the exchange that takes each message
    for node, exchanges in enumerate(log):
        for place, (_, heard) in enumerate(exchanges):
            for peer in heard:
                waits[peer, node].append(place)
    last_sends = [max((k for k, (told, _) in enumerate(each) if told), default=None) for each in log]
    return {
        node: _held_up(log, waits, node, last) for node, last in enumerate(last_sends) if last is not None
    }


def _exchanges(plan: Plan) -> ExchangeLog:
    """The exchanges under the tightest bound on the diameter, which planning may have logged already."""
    if plan.exchanges:
        return plan.exchanges
    log: ExchangeLog = []
    preview_of(replace(plan, hops=diameter(plan.network)), log)
    return log


def _held_up(log: ExchangeLog, waits: dict[tuple[int, int], list[int]], paused: int, before: int) -> set[int]:
    reached = [len(exchanges) for exchanges in log]  # each node's first exchange that sends nothing
    withheld: defaultdict[tuple[int, int], int] = defaultdict(int)  # a link's last so many messages
    late, pending = set(), [(paused, before)]
    while pending:
        node, stop = pending.pop()
        for told, _ in log[node][stop : reached[node]]:
            for peer in told:
                withheld[node, peer] += 1
                late.add(peer)
                pending.append((peer, waits[node, peer][-withheld[node, peer]] + 1))
        reached[node] = min(reached[node], stop)
    return late - {paused}
