"""What Python callers pass, checked and put in the forms that the command line gives."""

import difflib
import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from topoveil.errors import InputError
from topoveil.files.networks import ReadOptions
from topoveil.files.values import read_values
from topoveil.model.network import Array, Network
from topoveil.wording import listed
from topoveil_lab.options import Options


def options_from(given: dict[str, Any]) -> Options:
    check_keywords(given, Options)
    for key, value in given.items():
        if isinstance(value, numbers.Real):  # numpy's scalars are not JSON
            given[key] = int(value) if float(value).is_integer() else float(value)  # type: ignore[call-overload]
    if isinstance(given.get("faults"), str):
        given["faults"] = [given["faults"]]
    if isinstance(given.get("observe"), Iterable) and not isinstance(given["observe"], str):
        given["observe"] = [str(name) for name in given["observe"]]
    try:
        return Options.of(**given)
    except TypeError as error:
        raise InputError(f"an option has the wrong type ({error}). Give numbers as numbers.") from None


def check_keywords(given: Mapping[str, Any], kind: type[Options | ReadOptions]) -> None:
    known = [field.name for field in fields(kind)]
    for key in sorted(given.keys() - known):
        if key in {field.name for field in fields(ReadOptions)}:
            raise InputError(
                f"{key} says how to read a network. Pass it to load(), and load()'s result here."
            )
        near = difflib.get_close_matches(key, known, 1) or known
        raise InputError(f"there is no option {key!r}. Try {listed(near, 20)}.")


def values_from(values: Any, network: Network) -> Array | None:
    if values is None:
        return None
    if isinstance(values, str | os.PathLike):
        return read_values(Path(values), network.names)
    if not hasattr(values, "items"):
        return array_from(values, "the values")
    named = {str(name): value for name, value in values.items()}
    if missing := [name for name in network.names if name not in named]:
        raise InputError(f"the values lack the nodes {listed(missing)}. Give each node's name as a key.")
    return array_from([named[name] for name in network.names], "the values").T


def array_from(given: Any, what: str) -> Array:
    try:
        return np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, in rows of one length.") from None
