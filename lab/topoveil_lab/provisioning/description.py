"""What is deployed: network, values and options. It holds W, so only the launcher's side reads it."""

import json
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any, Self

import msgspec
import numpy as np
from msgspec import Meta

from topoveil.errors import InputError
from topoveil.model.network import Array, Network
from topoveil.plugins import PluginSource, load_plugins
from topoveil.transport.config import Config, Section, encode_config, versioned_json
from topoveil_lab.options import Options
from topoveil_lab.planning.node_names import numbered_for
from topoveil_lab.planning.plan import Plan, make_plan

FORMAT = 1
FILE = "deployment.json"
_FIRST_OPTIONS = 14  # how many fields of Options release 0.1.0 had; it refuses any other


class Description(Section, frozen=True, kw_only=True):
    """The content of deployment.json."""

    format: int = FORMAT
    inputs: tuple[str, ...] = ()  # the arguments that named the network and the values
    options: Options
    names: Annotated[tuple[str, ...], Meta(min_length=2)]
    rows: tuple[dict[int, Annotated[float, Meta(gt=0)]], ...]  # of W
    notes: tuple[str, ...] = ()
    values: tuple[tuple[float | tuple[float, ...], ...], ...] | None = None  # a row an epoch
    plugins: tuple[PluginSource, ...] = ()  # their text, since other machines lack the files

    def __post_init__(self) -> None:
        nodes = range(len(self.names))
        if len(self.rows) != len(nodes) or not all(j in nodes for row in self.rows for j in row):
            raise ValueError("`rows` must hold a row for each name, keyed by node numbers")
        if any(abs(sum(row.values()) - 1) > 1e-9 for row in self.rows):
            raise ValueError("each of `rows` must sum to 1")
        if any(len(epoch) != len(nodes) for epoch in self.values or ()):
            raise ValueError("each row of `values` must hold a value for each name")
        if len({isinstance(x, tuple) and len(x) for epoch in self.values or () for x in epoch}) > 1:
            raise ValueError("all `values` must have the same number of components")

    @classmethod
    def of(cls, network: Network, options: Options, values: Array | None, inputs: tuple[str, ...]) -> Self:
        """Describe a run. The text of the plug-ins that `options` names takes the place of their paths."""
        sources = [*load_plugins(options.plugins), options.spec.source]
        return cls(
            inputs=(*inputs, *(f"--plugin={path}" for path in options.plugins)),
            options=replace(options, plugins=()),
            names=network.names,
            rows=tuple(map(network.row, range(network.n))),
            notes=network.notes,
            values=None if values is None else _tuples(values.tolist()),
            plugins=tuple(dict.fromkeys(filter(None, sources))),
        )

    def with_options(self, **changes: Any) -> Self:
        """Return a copy with these fields of `options` changed."""
        return msgspec.structs.replace(self, options=replace(self.options, **changes))

    def with_values(self, values: Array) -> Self:
        """Return a copy with these initial values."""
        return msgspec.structs.replace(self, values=_tuples(values.tolist()))

    def numbered(self) -> Self:
        """Return a copy with the nodes in the order that `topoveil run` gives them under its design."""
        if not self.options.spec.relayed:
            return self
        given = None if self.values is None else np.array(self.values)
        network, values = numbered_for(self.options, self.network(), given)
        rows = tuple(map(network.row, range(network.n)))
        copy = msgspec.structs.replace(self, names=network.names, rows=rows)
        return copy if values is None else copy.with_values(values)

    def seeded(self) -> Self:
        """Return a copy with a seed. Every secret follows from it, so a new one is too long to guess."""
        return self.with_options(seed=secrets.randbits(256)) if self.options.seed is None else self

    def network(self) -> Network:
        """Return W, with the names and notes."""
        return replace(Network.from_rows(self.names, self.rows), notes=self.notes)

    def observed(self) -> tuple[str, ...]:
        """Return the names of the nodes that the eavesdropper hears."""
        plan = make_plan(self.network(), Options(design="none", rounds=1, observe=self.options.observe))
        return tuple(self.names[node] for node in plan.observed)

    def plan(self, progress: Callable[[str], object] = lambda line: None) -> Plan:
        """Plan the run, as `make_plan` does."""
        return make_plan(self.network(), self.options, self.values, progress)


class _Outline(msgspec.Struct):
    """What must be known before a description can be decoded. A recorder's file has one inside it."""

    options: dict[str, msgspec.Raw] = {}
    plugins: tuple[PluginSource, ...] = ()
    description: "_Outline | None" = None


def encode(value: object) -> bytes:
    """Return the content of a JSON file. Release 0.1.0 reads it, unless it uses a newer feature."""
    tree = json.loads(encode_config(value) if isinstance(value, Config) else msgspec.json.encode(value))
    description = tree.get("description", tree) if isinstance(tree, dict) else {}
    if "options" in description:
        defaults = json.loads(msgspec.json.encode(Options()))
        for field in fields(Options)[_FIRST_OPTIONS:]:
            if description["options"][field.name] == defaults[field.name]:
                del description["options"][field.name]
        if not description.get("plugins"):
            description.pop("plugins", None)
    return msgspec.json.format(msgspec.json.encode(tree)) + b"\n"


def load_stored_plugins(path: Path) -> None:
    """Run the plug-ins in a description or a recorder's file, so that its design is known.

    A file that cannot be read is left for its reader to report.

    Raises:
        InputError: A plug-in raised an exception, or the file has a newer format.
    """
    outline = _Outline()
    with suppress(OSError, msgspec.DecodeError, UnicodeError):
        outline = msgspec.json.decode(versioned_json(path.read_bytes(), FORMAT, path.name), type=_Outline)
    for source in (outline.description or outline).plugins:
        source.load()


def read_description(path: Path) -> Description:
    """Read deployment.json, and run the plug-ins in it.

    Raises:
        InputError: The file is missing, malformed or of a newer format.
    """
    cure = "Restore it, or write the deployment again with `topoveil deploy`."
    load_stored_plugins(path)
    try:
        text = versioned_json(path.read_bytes(), FORMAT, path.name)
        description = msgspec.json.decode(text, type=Description)
        keys = msgspec.json.decode(text, type=_Outline).options.keys()
        if unknown := keys - {field.name for field in fields(Options)}:  # msgspec lets a dataclass's pass
            raise msgspec.ValidationError(f"`options` has the unknown field `{min(unknown)}`")
        return description
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. {cure}") from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{path} is not a sound deployment: {error}. {cure}") from None


def _tuples(nested: Any) -> Any:
    return tuple(map(_tuples, nested)) if isinstance(nested, list) else nested
