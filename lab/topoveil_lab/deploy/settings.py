"""The environment variables that set a Compose run. An empty one leaves the deployment's own choice."""

import re
from collections.abc import Callable, Mapping

from topoveil.errors import InputError
from topoveil_lab.provisioning.description import Description

OPTIONS: dict[str, Callable[[str], object]] = {
    "design": str.lower,
    "budget": float,
    "max_slowdown": float,
    "epochs": int,
    "rounds": int,
    "observe": str,
    "seed": int,
    "timeout": float,
    "on_loss": str.lower,
}


def variable(option: str) -> str:
    return f"TOPOVEIL_{option.upper()}"


def with_environment(description: Description, environment: Mapping[str, str]) -> Description:
    changes = {}
    for option, read in OPTIONS.items():
        if text := environment.get(variable(option), "").strip():
            try:
                changes[option] = read(text)
            except ValueError:
                kind = "a whole number" if read is int else "a number"
                raise InputError(f"{variable(option)} must be {kind}, not {text!r}.") from None
    return description.with_options(**changes)


def in_variables(message: str) -> str:
    """A message about the flags of `topoveil run`, reworded for the variables that stand for them."""
    flags = "|".join(option.replace("_", "-") for option in OPTIONS)
    return re.sub(rf"--({flags})\b", lambda found: variable(found[1].replace("-", "_")), message)
