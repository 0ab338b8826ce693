"""What Python callers pass, checked and put in the forms that the command line gives."""

import difflib
import functools
import inspect
import numbers
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from topoveil.errors import InputError
from topoveil.files.networks import ReadOptions
from topoveil.files.values import read_values
from topoveil.model.network import Array, Network
from topoveil.wording import listed
from topoveil_lab.options import Options

P = ParamSpec("P")
T = TypeVar("T")

_TEXTS = ("design", "runtime", "broker", "on_loss")
_LISTS = ("observe", "components", "faults", "plugins")


def suggesting_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Make an unknown keyword an InputError that suggests the right one."""
    known = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        _check_known(kwargs, known)
        return function(*args, **kwargs)

    return checked


def check_keywords(given: Mapping[str, Any], kind: type[Options | ReadOptions]) -> None:
    """Raise an InputError if a key is not a field of `kind`."""
    _check_known(given, [field.name for field in fields(kind)])


def _check_known(given: Mapping[str, Any], known: list[str]) -> None:
    for key in sorted(given.keys() - known):
        if key in {field.name for field in fields(ReadOptions)}:
            raise InputError(
                f"{key} says how to read a network. Pass it to load(), and load()'s result here."
            )
        near = difflib.get_close_matches(key, known, 1) or known
        raise InputError(f"there is no option {key!r}. Try {listed(near, 20)}.")


def fields_among(arguments: Mapping[str, Any], kind: Any) -> dict[str, Any]:
    """Those of a function's arguments that are fields of the dataclass `kind`, and are not None."""
    return {f.name: arguments[f.name] for f in fields(kind) if arguments.get(f.name) is not None}


def options_from(given: dict[str, Any]) -> Options:
    """Return the options of a run, with numpy's scalars and any iterables in plain forms."""
    check_keywords(given, Options)
    return Options.of(**{key: _plain(key, value) for key, value in given.items() if value is not None})


def _plain(key: str, value: Any) -> Any:
    if key in _TEXTS:
        if not isinstance(value, str):
            cure = " To run a matrix of your own, see register_design." * (key == "design")
            raise _wrong_type(key, value, "a name", cure)
        return value
    if key not in _LISTS:
        return number_from(value, key)
    if isinstance(value, str | os.PathLike):
        return value if key in ("observe", "components") else (os.fspath(value),)
    if not isinstance(value, Iterable):
        raise _wrong_type(key, value, "a text or a list", f" For just that one, write [{value!r}].")
    return tuple(map(str, value))


def number_from(value: Any, what: str) -> int | float:
    """Return a plain number, as JSON can hold it. A whole one becomes an int."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise _wrong_type(what, value, "a number")
    number: Any = value
    return int(number) if isinstance(value, numbers.Integral) or float(value).is_integer() else float(value)


def path_from(value: Any, what: str) -> Path:
    """Return the path that a caller gave as text or as a path."""
    if not isinstance(value, str | os.PathLike):
        raise _wrong_type(what, value, "a path")
    return Path(value)


def read_options_from(given: dict[str, Any]) -> ReadOptions:
    """Return the options for reading a network."""
    if "radius" in given:
        given["radius"] = number_from(given["radius"], "radius")
    if "columns" in given:
        columns = _plain("components", given["columns"]) if isinstance(given["columns"], Iterable) else ()
        given["columns"] = tuple(map(str.strip, columns.split(",") if isinstance(columns, str) else columns))
        if not columns:
            raise InputError('columns must name some columns, such as ["from", "to"].')
    for key in given.keys() & {"weights", "format", "encoding", "select"}:
        if not isinstance(given[key], str):
            raise _wrong_type(key, given[key], "a name")
    return ReadOptions(**given)


def _wrong_type(key: str, value: object, wanted: str, cure: str = "") -> InputError:
    return InputError(f"{key} has the wrong type, {type(value).__name__}. Give {wanted}.{cure}")


def values_from(values: Any, network: Network, components: Sequence[str] = ()) -> Array | None:
    """Return initial values as epochs by nodes (by components), from a path, a mapping or an array."""
    if values is None:
        return None
    if isinstance(values, str | os.PathLike):
        return read_values(Path(values), network.names, tuple(components))
    if not hasattr(values, "items"):
        return array_from(values, "the values")
    named = {str(name): value for name, value in values.items()}
    if missing := [name for name in network.names if name not in named]:
        raise InputError(f"the values lack the nodes {listed(missing)}. Give each node's name as a key.")
    by_node = array_from([named[name] for name in network.names], "the values")
    one_epoch = by_node.ndim == 1 + bool(components)
    return by_node[None] if one_epoch else by_node.swapaxes(0, 1) if by_node.ndim > 1 else by_node


def array_from(given: Any, what: str) -> Array:
    """Return an array of floats. `what` names it in the error."""
    try:
        return np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, in rows of one length.") from None
