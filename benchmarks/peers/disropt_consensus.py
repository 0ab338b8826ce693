"""One MPI rank of DISROPT's `Consensus`. DISROPT is GPL, so it is only ever an optional peer.

mpiexec -n N python disropt_consensus.py CASE.json RESULT.json
"""

import json
import resource
import sys
import time
from pathlib import Path

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import Consensus
from mpi4py import MPI

case = json.loads(Path(sys.argv[1]).read_text())
world = MPI.COMM_WORLD
me, W = world.Get_rank(), np.array(case["W"])
senders = [int(j) for j in np.flatnonzero(W[me]) if j != me]
listeners = [int(i) for i in np.flatnonzero(W[:, me]) if i != me]
agent = Agent(in_neighbors=senders, out_neighbors=listeners, in_weights=W[me].tolist())
consensus = Consensus(agent, np.array([case["x0"][me]]), enable_log=True)
world.Barrier()
start = time.perf_counter()
states = consensus.run(iterations=case["rounds"])
world.Barrier()
seconds = time.perf_counter() - start
found = world.gather((states[:, 0].tolist(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024))
if me == 0:
    result = {"seconds": seconds, "states": [each[0] for each in found], "mb": max(each[1] for each in found)}
    Path(sys.argv[2]).write_text(json.dumps(result))
