"""Runs the registered attacks on a log, and says which were left out."""

from dataclasses import replace

from numpy.linalg import LinAlgError

from topoveil_eavesdropper.attacks.registry import ObservedLog, registered
from topoveil_eavesdropper.attacks.switch import too_large_to_switch
from topoveil_eavesdropper.attacks.trajectory import TRAJECTORY_NODES
from topoveil_eavesdropper.estimation.estimate import Estimate
from topoveil_eavesdropper.estimation.estimate import best_supported as best_supported
from topoveil_eavesdropper.estimation.nonnegative import SolverError, within_reach
from topoveil_eavesdropper.log import Log


def run_registered(log: ObservedLog, plugins: bool = True) -> tuple[list[Estimate], list[str]]:
    """Return each attack's estimate, and a sentence for each built-in one whose solver failed.

    Raises:
        AttackError: A plug-in's attack failed.
    """
    found: dict[str, Estimate] = {}
    failures = []
    for attack in registered(plugins):
        try:
            if estimate := attack.run(replace(log, earlier=dict(found))):
                found[attack.name] = estimate
        except (SolverError, LinAlgError) as error:
            failures.append(f"the {attack.name} attack has no result: {error}")
    return list(found.values()), failures


def run_attacks(log: Log) -> list[Estimate]:
    """Return the built-in attacks' estimates for a log of all nodes.

    Raises:
        SolverError: The solver of one of them failed.
    """
    names = tuple(str(node + 1) for node in range(log.n))
    estimates, failures = run_registered(ObservedLog(names, log.n, log), plugins=False)
    if failures:
        raise SolverError(failures[0])
    return estimates


def left_out(log: Log, estimates: list[Estimate]) -> list[str]:
    """The attacks that might have helped, but that the log's size rules out."""
    if estimates and log.complete.all() and log.explained(best_supported(estimates).noise):
        return []
    limits = {
        "the fit of whole runs": log.n > TRAJECTORY_NODES,
        "the search for a switch": too_large_to_switch(log),
        "the attacks on decaying noise": not within_reach(log.whole),
    }
    names = [name for name, applies in limits.items() if applies]
    return [f"the log is too large for {' and '.join(names)}"] if names else []
