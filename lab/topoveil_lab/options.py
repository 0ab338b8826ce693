"""What a user can choose about a run. Importing this loads no numerical code."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

from topoveil import designs
from topoveil.errors import InputError

RUNTIMES = ("local", "docker", "sim")
BROKERS = ("auto", "embedded", "mosquitto")
LOSS_POLICIES = ("stop", "continue")


@dataclass(frozen=True, kw_only=True)
class Options:
    """Each field is the `topoveil run` flag of that name, and None is that flag's default."""

    design: str = designs.DEFAULT
    budget: float = 1.0
    max_slowdown: float = 4.0
    epochs: int | None = None
    rounds: int | None = None
    observe: str | Sequence[str] | None = None  # "all", "A,B,C", or a list of names
    diameter: int | None = None
    runtime: str = "local"
    broker: str = "auto"
    workers: int | None = None
    faults: Sequence[str] = ()
    timeout: float = 30.0
    on_loss: str = "stop"
    seed: int | None = None

    def __post_init__(self) -> None:
        choices = {"design": designs.ALL, "runtime": RUNTIMES, "broker": BROKERS, "on_loss": LOSS_POLICIES}
        for name, allowed in choices.items():
            self._require(name, getattr(self, name) in allowed, f"one of {', '.join(allowed)}")
        self._require("budget", 0 <= self.budget <= 2, "from 0 to 2")
        self._require("max_slowdown", self.max_slowdown > 0, "above 0")
        self._require("timeout", 0 < self.timeout <= 1e8, "a number of seconds above 0")
        self._require(
            "seed", self.seed is None or (self.seed >= 0 and self.seed % 1 == 0), "a whole number from 0"
        )
        for name in ("epochs", "rounds", "diameter", "workers"):
            count = getattr(self, name)
            self._require(
                name, count is None or (1 <= count < math.inf and count % 1 == 0), "a whole number from 1"
            )

    def flags(self, seed: int) -> list[str]:
        """The flags of `topoveil run` that repeat these choices."""
        flags = [f"--design={self.design}", f"--seed={seed}"]
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name == "observe" and value is not None and not isinstance(value, str):
                value = ",".join(map(str, value))
            if field.name not in ("design", "seed", "faults") and value != field.default:
                flags.append(f"--{field.name.replace('_', '-')}={value}")
        return [*flags, *(f"--fault={spec}" for spec in self.faults)]

    def _require(self, name: str, holds: bool, what: str) -> None:
        if not holds:
            raise InputError(f"--{name.replace('_', '-')} must be {what}, not {getattr(self, name)!r}.")
