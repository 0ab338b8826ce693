"""The coordinator's configuration, and the design that it keeps across restarts."""

from hashlib import blake2b
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import UNSET, Meta, UnsetType

from topoveil import designs
from topoveil.atomic import write_atomically
from topoveil.errors import InputError
from topoveil.model.network import Network
from topoveil.plugins import PluginSource
from topoveil.transport.config import Config, Section, check_format

FORMAT = 1
Rows = tuple[dict[int, float], ...]


class CoordinatorSettings(Section, frozen=True, kw_only=True):
    names: Annotated[tuple[str, ...], Meta(min_length=2)]
    rows: Rows  # of W
    design: str
    observed: tuple[int, ...]
    max_slowdown: float
    secret: bytes  # draws every free weight
    timeout: Annotated[float, Meta(gt=0)] = 120.0  # how long the nodes may stay silent
    budget: float | UnsetType = UNSET  # for an outsider's design
    plugin: PluginSource | UnsetType = UNSET  # its code

    def __post_init__(self) -> None:
        nodes = range(len(self.names))
        if len(self.rows) != len(nodes) or not all(row and all(j in nodes for j in row) for row in self.rows):
            raise ValueError("`rows` must hold a row for each name, keyed by node numbers")

    def fingerprint(self) -> str:
        inputs = (self.rows, self.design, self.observed, self.max_slowdown, self.secret)
        outsider = [part for part in (self.budget, self.plugin) if part is not UNSET]
        return blake2b(msgspec.json.encode((*inputs, *outsider)), digest_size=16).hexdigest()


class CoordinatorConfig(Config, frozen=True, kw_only=True):
    settings: CoordinatorSettings
    journal: str = "journal"  # a folder; a relative path starts at the configuration file


class KeptDesign(msgspec.Struct, frozen=True):
    format: int
    rows: Rows  # of W + K
    facts: dict[str, object]


def make_design(settings: CoordinatorSettings) -> KeptDesign:
    """Make and verify the design. The solvers are imported only now, since most runs need none."""
    from topoveil_coordinator.designs import design

    if settings.plugin and settings.design not in designs.names():
        settings.plugin.load()
    network = Network.from_rows(settings.names, settings.rows)
    found = design(
        settings.design,
        network,
        observed=settings.observed,
        max_slowdown=settings.max_slowdown,
        seed=int.from_bytes(settings.secret),
        budget=1.0 if settings.budget is UNSET else settings.budget,
    )
    return KeptDesign(FORMAT, tuple(map(found.effective.row, range(network.n))), found.facts)


def keep_design(settings: CoordinatorSettings, folder: Path, kept: KeptDesign) -> None:
    """Each new design exposes new edges, and solvers differ between versions: so a design is made once."""
    path = _path(settings, folder)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(path, msgspec.json.encode(kept), private=True, durable=True)
    except OSError as error:
        raise InputError(f"cannot keep the design in {folder}: {error.strerror}. Set `journal`.") from None


def load_or_design(settings: CoordinatorSettings, folder: Path) -> KeptDesign:
    path = _path(settings, folder)
    if not path.exists():
        keep_design(settings, folder, make_design(settings))
    try:
        kept = msgspec.json.decode(path.read_bytes(), type=KeptDesign)
    except (OSError, msgspec.DecodeError) as error:
        raise InputError(f"cannot read the design in {path}: {error}. Restore it, or remove it.") from None
    check_format(kept.format, FORMAT, path)
    return kept


def _path(settings: CoordinatorSettings, folder: Path) -> Path:
    return folder / f"design-{settings.fingerprint()}.json"
