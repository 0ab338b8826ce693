"""Records of runs for the audit's benchmarks. The design is the real one, and numpy computes the rounds."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array

from topoveil.model.network import Network
from topoveil.model.trace import Trace
from topoveil_lab.audit.record import Record
from topoveil_lab.planning.plan import Plan, expected_design


def computed_record(plan: Plan) -> Record:
    """Return the record of the plan's first epoch, with no arrival times."""
    network, spec, nothing = plan.network, plan.spec, Trace(plan.network.names, ())
    effective = (
        Network(network.names, csr_array(eye_array(network.n))) if spec.relayed else expected_design(plan)
    )
    record = Record(network, effective, spec.name, plan.seed, plan.plain_rounds, 0, nothing, nothing)
    record = replace(record, budget=plan.options.budget, pace=plan.options.pace if spec.relayed else None)
    states, rng = [plan.values[0]], np.random.default_rng(1)
    draws = {t: rng.normal(size=network.n) for t in range(plan.rounds if spec.noise else 0)}
    for t in range(plan.rounds):
        x = network.W @ states[-1] if t < plan.plain_rounds else record.update(states[-1])
        states.append(x + (spec.noise(draws.__getitem__, t) if spec.noise else 0))
    heard = Trace(tuple(network.names[i] for i in plan.observed), (np.array(states)[:, plan.observed],))
    return replace(record, states=Trace(network.names, (np.array(states),)), observed=heard)
