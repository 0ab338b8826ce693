"""What release 0.1.0 offered in place of `topoveil.designs.get`."""

from topoveil import designs
from topoveil_node.designs.keyed_rng import KeyedRng
from topoveil_node.designs.program import Program

PROGRAMS: dict[str, Program] = {
    name: designs.get(name).load() for name in designs.BY_NODES if not designs.get(name).relayed
}


def theta(design: str, secret: KeyedRng, epoch: int, t: int) -> float:
    """The noise that a node adds to update t."""
    noise = designs.get(design).noise or designs.independent_noise
    return float(noise(lambda t: secret.noise("noise", epoch, t), t))
