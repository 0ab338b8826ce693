"""The CPU time and peak memory of a whole audit: the table in docs/concepts/audit.md.

python -m benchmarks.audit [--design NAME ...] [NETWORK ...]

Each case has a process of its own. Half of the nodes are observed for 150 rounds, which numpy computes from
the real design. The time covers the stall attack, the scores and their text; the memory covers the process.
"""

import argparse
import os
import resource
import time
from dataclasses import replace
from multiprocessing import get_context

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


from benchmarks.records import computed_record
from topoveil.example import example_network
from topoveil.files.networks import load_network
from topoveil_lab.audit import audit
from topoveil_lab.audit.record import Record
from topoveil_lab.audit.simulation import baseline_arrivals
from topoveil_lab.audit.stall_attack import stall_audit
from topoveil_lab.audit.text import result_table
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import Plan, make_plan

ROUNDS = 150


def prepare(source: str, design: str) -> tuple[Plan, Record]:
    network = example_network() if source == "example" else load_network(source)
    plan = replace(make_plan(network, Options(design=design, seed=1, runtime="sim")), rounds=ROUNDS)
    record = computed_record(plan)
    arrivals = baseline_arrivals(replace(record, network=record.effective), record.observed)
    return plan, replace(record, arrivals=arrivals)


def measure(plan: Plan, record: Record) -> str:
    rows, start = [record.effective.row(node) for node in range(plan.network.n)], time.process_time()
    stall_audit(plan, rows)
    result = audit(record)
    result.summary(), result_table(result)
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"{result.leak:.2f} | {seconds:.1f} | {peak:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("networks", nargs="*", default=["example", "geometric:100", "geometric:1000"])
    parser.add_argument("--design", action="append")
    args = parser.parse_args()
    print("| Network | Design | Leak | CPU s | Peak MB |")
    for source in args.networks:
        for design in args.design or ["balanced", "skeleton", "relay"]:
            with get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
                row = pool.apply(measure, pool.apply(prepare, (source, design)))
            print(f"| `{source}` | `{design}` | {row} |", flush=True)


if __name__ == "__main__":
    main()
