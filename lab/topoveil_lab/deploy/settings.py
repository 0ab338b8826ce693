"""The environment variables that set a Compose run. An empty one leaves the deployment's own choice."""

import re
from collections.abc import Callable, Mapping
from typing import Any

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
    "pace": float,
    "components": str,
    "round_seconds": float,
}


def variable(option: str) -> str:
    """Return the name of the variable that stands for a field of `Options`."""
    return f"TOPOVEIL_{option.upper()}"


def with_environment(description: Description, environment: Mapping[str, str]) -> Description:
    """Return the description with the options that the environment sets. Raises InputError for a bad one."""
    changes: dict[str, Any] = {}
    for option, read in OPTIONS.items():
        if text := environment.get(variable(option), "").strip():
            try:
                changes[option] = read(text)
            except ValueError:
                kind = "a whole number" if read is int else "a number"
                raise InputError(f"{variable(option)} must be {kind}, not {text!r}.") from None
    if "design" in changes:  # a default loss policy follows the design
        changes.setdefault("on_loss", description.options.with_design(changes["design"]).on_loss)
    return description.with_options(**changes)


def in_variables(message: str) -> str:
    """A message about the flags of `topoveil run`, reworded for the variables that stand for them."""
    flags = "|".join(option.replace("_", "-") for option in OPTIONS)
    return re.sub(rf"--({flags})\b", lambda found: variable(found[1].replace("-", "_")), message)
