"""What a user can choose about a run. Importing this loads no numerical code."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from topoveil import designs
from topoveil.errors import InputError
from topoveil.plugins import load_plugins

RUNTIMES = ("local", "docker", "sim")
BROKERS = ("auto", "embedded", "mosquitto", "nats")
LOSS_POLICIES = ("stop", "continue", "wait", "heal")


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
    pace: float = 0.5
    components: str | Sequence[str] | None = None  # "x,y", or a list of names
    brokers: int = 1
    round_seconds: float = 0.0
    plugins: Sequence[str] = ()  # paths

    @classmethod
    def of(cls, **given: Any) -> Self:
        """Make options as the command line does, where the default of `on_loss` depends on the design."""
        policy = given.pop("on_loss", None)
        options = cls(**given)
        return replace(options, on_loss=policy or options.default_policy)

    def with_design(self, design: str) -> Self:
        """Return the same choices under another design. A default loss policy follows the design."""
        policy = None if self.on_loss == self.default_policy else self.on_loss
        return self.of(**{**vars(self), "design": design, "on_loss": policy})

    @property
    def spec(self) -> designs.DesignSpec:
        """The description of the chosen design."""
        return designs.get(self.design)

    @property
    def component_names(self) -> tuple[str, ...]:
        """The components of vector states; empty for scalars."""
        given = self.components.split(",") if isinstance(self.components, str) else self.components
        return tuple(str(name).strip() for name in given or ())

    @property
    def default_policy(self) -> str:
        """What `on_loss` is when the user does not say."""
        return "heal" if self.spec.relayed else "stop"

    def __post_init__(self) -> None:
        object.__setattr__(self, "plugins", tuple(self.plugins))
        load_plugins(self.plugins)
        if self.design not in designs.ALL:
            known = f"one of {', '.join(designs.names())}, or a design of a --plugin"
            self._require("design", self.design in designs.names(), known)
        choices = {"runtime": RUNTIMES, "broker": BROKERS, "on_loss": LOSS_POLICIES}
        for name, allowed in choices.items():
            self._require(name, getattr(self, name) in allowed, f"one of {', '.join(allowed)}")
        self._require("budget", 0 <= self.budget <= 2, "from 0 to 2")
        self._require("timeout", 0 < self.timeout <= 1e8, "a number of seconds above 0")
        self._require("pace", 1e-6 <= self.pace <= 1, "from 1e-6 to 1")
        self._require(
            "round_seconds", 0 <= self.round_seconds <= self.timeout / 4, "from 0 to a quarter of --timeout"
        )
        parts = self.component_names
        sound = all(name.isprintable() and name and "," not in name for name in parts)
        self._require("components", sound and len(set(parts)) == len(parts), "different names, such as x,y")
        if self.on_loss == "heal" and not self.spec.relayed:
            raise InputError(
                f"--on-loss heal needs --design relay: under {self.design}, a new design after each loss "
                "would expose new edges. Use --on-loss wait, or --design relay."
            )
        if self.brokers != 1 and self.broker != "nats":
            raise InputError(
                f"--brokers {self.brokers} needs a broker that forms a cluster. Add --broker nats."
            )
        self._require("max_slowdown", self.max_slowdown > 0, "above 0")
        self._require(
            "seed", self.seed is None or (self.seed >= 0 and self.seed % 1 == 0), "a whole number from 0"
        )
        for name in ("epochs", "rounds", "diameter", "workers", "brokers"):
            count = getattr(self, name)
            self._require(
                name, count is None or (1 <= count < math.inf and count % 1 == 0), "a whole number from 1"
            )

    def without_effect(self) -> list[str]:
        """Return a sentence for each option that was set, and that this design or runtime does not read."""
        spec, simulated = self.spec, self.runtime == "sim"
        under = f"under {self.design}"
        unread = {
            "budget": spec.builtin and not spec.budgeted and under,
            "max_slowdown": not spec.central and under,
            "pace": not spec.relayed and under,
            "broker": simulated and self.brokers == 1 and "in the simulator",
            "workers": simulated and "in the simulator",
        }
        return [
            f"--{name.replace('_', '-')} has no effect {where}."
            for name, where in unread.items()
            if where and getattr(self, name) != getattr(Options, name)
        ]

    def flags(self, seed: int) -> list[str]:
        """The flags of `topoveil run` that repeat these choices."""
        flags = [f"--design={self.design}", f"--seed={seed}"]
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in ("observe", "components") and value is not None and not isinstance(value, str):
                value = ",".join(map(str, value))
            default = self.default_policy if field.name == "on_loss" else field.default
            if field.name not in ("design", "seed", "faults", "plugins") and value != default:
                flags.append(f"--{field.name.replace('_', '-')}={value}")
        flags += [f"--plugin={path}" for path in self.plugins]
        return [*flags, *(f"--fault={spec}" for spec in self.faults)]

    def _require(self, name: str, holds: bool, what: str) -> None:
        if not holds:
            raise InputError(f"--{name.replace('_', '-')} must be {what}, not {getattr(self, name)!r}.")
