"""What is deployed: network, values and options. It holds W, so only the launcher's side reads it."""

import secrets
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any, Self

import msgspec
from msgspec import Meta

from topoveil.errors import InputError
from topoveil.model.network import Array, Network
from topoveil.transport.config import Section, versioned_json
from topoveil_lab.options import Options
from topoveil_lab.planning.plan import Plan, make_plan

FORMAT = 1
FILE = "deployment.json"


class Description(Section, frozen=True, kw_only=True):
    format: int = FORMAT
    inputs: tuple[str, ...] = ()  # the arguments that named the network and the values
    options: Options
    names: Annotated[tuple[str, ...], Meta(min_length=2)]
    rows: tuple[dict[int, Annotated[float, Meta(gt=0)]], ...]  # of W
    notes: tuple[str, ...] = ()
    values: tuple[tuple[float, ...], ...] | None = None  # a row an epoch

    def __post_init__(self) -> None:
        nodes = range(len(self.names))
        if len(self.rows) != len(nodes) or not all(j in nodes for row in self.rows for j in row):
            raise ValueError("`rows` must hold a row for each name, keyed by node numbers")
        if any(abs(sum(row.values()) - 1) > 1e-9 for row in self.rows):
            raise ValueError("each of `rows` must sum to 1")
        if any(len(epoch) != len(nodes) for epoch in self.values or ()):
            raise ValueError("each row of `values` must hold a value for each name")

    @classmethod
    def of(cls, network: Network, options: Options, values: Array | None, inputs: tuple[str, ...]) -> Self:
        return cls(
            inputs=inputs,
            options=options,
            names=network.names,
            rows=tuple(map(network.row, range(network.n))),
            notes=network.notes,
            values=None if values is None else tuple(map(tuple, values.tolist())),
        )

    def with_options(self, **changes: Any) -> Self:
        return msgspec.structs.replace(self, options=replace(self.options, **changes))

    def seeded(self) -> Self:
        """Every secret follows from the seed, so one that the user did not choose is too long to guess."""
        return self.with_options(seed=secrets.randbits(256)) if self.options.seed is None else self

    def plan(self) -> Plan:
        network = replace(Network.from_rows(self.names, self.rows), notes=self.notes)
        return make_plan(network, self.options, self.values)


class _OptionKeys(msgspec.Struct):
    """msgspec lets a dataclass's unknown keys pass, so they are read apart."""

    options: dict[str, msgspec.Raw]


def encode(value: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(value)) + b"\n"


def read_description(path: Path) -> Description:
    cure = "Restore it, or write the deployment again with `topoveil deploy`."
    try:
        text = versioned_json(path.read_bytes(), FORMAT, path.name)
        description = msgspec.json.decode(text, type=Description)
        keys = msgspec.json.decode(text, type=_OptionKeys).options.keys()
        if unknown := keys - {field.name for field in fields(Options)}:
            raise msgspec.ValidationError(f"`options` has the unknown field `{min(unknown)}`")
        return description
    except OSError as error:
        raise InputError(f"cannot read {path.name}: {error.strerror}. {cure}") from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{path.name} is not a sound deployment: {error}. {cure}") from None
