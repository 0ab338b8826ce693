"""The floor: a process a node and a TCP connection an edge. No broker, login, recorder or recovery.

python bare_sockets.py CASE.json RESULT.json
"""

import json
import multiprocessing
import resource
import socket
import struct
import sys
import time
from pathlib import Path
from typing import Any


def connected_pair() -> tuple[socket.socket, socket.socket]:
    with socket.create_server(("127.0.0.1", 0)) as server:
        near = socket.create_connection(server.getsockname())
        near.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return near, server.accept()[0]


def node(
    me: int, case: dict[str, Any], edges: dict[tuple[int, int], Any], barrier: Any, results: Any
) -> None:
    inputs = [(case["W"][me][j], far) for (i, j), (_, far) in edges.items() if i == me]
    outputs = [near for (_, j), (near, _) in edges.items() if j == me]
    x, states = case["x0"][me], []
    barrier.wait()
    start = time.perf_counter()
    for _ in range(case["rounds"]):
        for output in outputs:
            output.send(struct.pack("d", x))
        x *= case["W"][me][me]
        for weight, source in inputs:
            x += weight * struct.unpack("d", source.recv(8, socket.MSG_WAITALL))[0]
        states.append(x)
    barrier.wait()
    results.put((me, states, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss))


def main() -> None:
    case = json.loads(Path(sys.argv[1]).read_text())
    nodes, forks = range(len(case["W"])), multiprocessing.get_context("fork")
    edges = {(i, j): connected_pair() for i in nodes for j in nodes if i != j and case["W"][i][j]}
    barrier, results = forks.Barrier(len(nodes)), forks.Queue()
    for me in nodes:
        forks.Process(target=node, args=(me, case, edges, barrier, results)).start()
    _, states, seconds, sizes = zip(*sorted(results.get() for _ in nodes), strict=True)
    result = {"seconds": max(seconds), "states": states, "mb": max(sizes) / 1024}
    Path(sys.argv[2]).write_text(json.dumps(result))


main()
