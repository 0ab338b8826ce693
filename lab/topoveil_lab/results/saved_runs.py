"""Reads a run folder back. Only the CSV files and the recorded facts are used, never the earlier scores.

summary.json is written after the CSV files, so where it exists they were whole, and any misfit is damage.
"""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta

from topoveil import designs
from topoveil.errors import InputError
from topoveil.files.cells import csv_cells
from topoveil.files.matrices import read_weights
from topoveil.files.source import reading
from topoveil.files.traces import read_trace
from topoveil.model.network import Network
from topoveil.model.trace import Trace
from topoveil.wording import counted, listed
from topoveil_lab.audit.record import Record
from topoveil_lab.results.runs import FORMAT, Run

_CURE = "Restore it from a copy, or repeat the run."
Count = Annotated[int, Meta(ge=0)]


class _Fault(msgspec.Struct):
    spec: str
    count: Count
    time: float | None = None
    epoch: Count = 0
    round: Count | None = None
    setup: Count | None = None


class _Loss(msgspec.Struct):
    text: str


class _Stalls(msgspec.Struct):
    nodes_paused: Count
    edges_found: Count | None
    hidden_edges_found: Count | None
    false_claims: Count | None


class _StallAttack(_Stalls):
    skipped: str | None
    own_run: _Stalls | None = None


class _Facts(msgspec.Struct):
    """The facts that scoring and the report rely on. Others are carried over as they are."""

    status: Literal["done", "failed"]
    error: str | None
    command: list[str]
    design: str
    budget: float
    designed: bool
    runtime: str
    broker: str | None
    seed: Count
    nodes: list[str]
    observed: list[str]
    root: str | None
    epochs: Count
    rounds: Count
    plain_rounds: Count
    setup_rounds: Count
    rounds_per_second: float | None
    notes: list[str]
    faults: list[_Fault]
    bad_messages: Count
    lost: list[str]
    loss: _Loss | None
    stall_attack: _StallAttack | None = None


def read_run(folder: Path) -> Run:
    facts = _read_facts(folder)
    names, observed = tuple(facts["nodes"]), tuple(facts["observed"])
    network = _read_network(folder / "weights.csv", names)
    effective = _read_network(folder / "effective_weights.csv", names) if facts["designed"] else network
    if not effective.edges <= network.edges:
        raise InputError(f"{folder}: effective_weights.csv has edges that weights.csv lacks. {_CURE}")
    states = _read_states(folder / "states.csv", names, facts, whole=facts["status"] == "done")
    heard = _read_states(folder / "observed.csv", observed, facts, whole=False)
    recorded = facts.get("eavesdropper")
    count = sum(np.count_nonzero(~np.isnan(epoch)) for epoch in heard.epochs)
    if isinstance(recorded, dict) and isinstance(was := recorded.get("values_heard"), int) and count < was:
        raise InputError(f"{folder / 'observed.csv'} holds {count:,} values, and had {was:,}. {_CURE}")
    phases = facts["plain_rounds"], facts["setup_rounds"]
    return Run(Record(network, effective, facts["design"], facts["seed"], *phases, states, heard), facts)


def _read_facts(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    facts = _read_json(path)
    if not isinstance(facts, dict) or "format" not in facts:
        raise InputError(f"{path} has no `format`, so `topoveil run` did not write it. Name a run folder.")
    if facts["format"] != FORMAT:
        raise InputError(
            f"{path} has format {facts['format']!r:.40}, and this topoveil reads format {FORMAT}. "
            "Use the version of topoveil that wrote it."
        )
    try:
        known = msgspec.convert(facts, _Facts)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise InputError(f"{path} is damaged: {error}. {_CURE}") from None
    checks = {
        "design": known.design in designs.ALL,
        "observed": known.observed and set(known.observed) <= set(known.nodes),
        "plain_rounds": known.plain_rounds <= len(known.nodes),
    }
    for key, sound in checks.items():
        if not sound:
            raise InputError(f"{path} is damaged: its `{key}` cannot be right. {_CURE}")
    return facts


def _read_json(path: Path) -> Any:
    def finite(text: str) -> float:
        if not np.isfinite(number := float(text)):
            raise ValueError(f"{text} is not a finite number")
        return number

    try:
        return json.loads(path.read_bytes(), parse_float=finite, parse_constant=finite)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(_no_summary(path.parent)) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check its permissions.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}. {_CURE}") from None


def _no_summary(folder: Path) -> str:
    if not folder.is_dir():
        what = "is a file" if folder.exists() else "does not exist"
        return f"{folder} {what}. Name the folder that `topoveil run` wrote."
    if (folder / "compare.json").exists():
        return f"{folder} holds a comparison, not a run. Its report is compare.html."
    if (folder / "states.csv").exists():
        return f"{folder} has no summary.json. {_CURE} `topoveil attack` can still read its states.csv."
    inner = sorted(str(path.parent) for path in folder.glob("*/summary.json"))
    cure = f"Name one of the runs in it: {listed(inner, 3)}." if inner else "Name a run folder."
    return f"{folder} holds no run: it has no summary.json. {cure}"


def _read_network(path: Path, names: tuple[str, ...]) -> Network:
    _check_present(path)
    network = read_weights(path)
    _check_names(path, network.names, names)
    sound = (np.abs(network.W.sum(axis=1) - 1) <= 1e-6) & (network.W.min(axis=1).toarray().ravel() >= 0)
    if not sound.all():
        rows = listed((names[node] for node in np.flatnonzero(~sound)), 4)
        raise InputError(f"{path}: the weights of {rows} are negative or do not sum to 1. {_CURE}")
    return network


def _read_states(path: Path, names: tuple[str, ...], facts: dict[str, Any], whole: bool) -> Trace:
    _check_present(path)
    if _has_no_rows(path, names):
        trace = Trace(names, ())
    else:
        trace = read_trace(path)
        _check_names(path, trace.names, names)
    lengths, stride = [len(epoch) for epoch in trace.epochs], facts["rounds"] + 1
    too_long = len(lengths) > facts["epochs"] or max(lengths, default=0) > stride
    if too_long or (whole and sum(lengths) < facts["epochs"] * stride):
        raise InputError(
            f"{path} has {counted(sum(lengths), 'row')} of states, and the run had "
            f"{counted(facts['epochs'], 'epoch')} of {stride:,}. {_CURE}"
        )
    if whole and not facts["lost"] and any(np.isnan(epoch).any() for epoch in trace.epochs):
        raise InputError(f"{path} lacks some states, though the run recorded them all. {_CURE}")
    return trace


def _has_no_rows(path: Path, names: tuple[str, ...]) -> bool:
    """A run that ends before its first state leaves just the header, which no log reader would accept."""
    header = f"epoch,round,{csv_cells(names)}".encode()
    with reading(path), path.open("rb") as file:
        return file.read(len(header) + 8).removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n") == header


def _check_present(path: Path) -> None:
    if not path.exists():
        raise InputError(f"{path} is missing. {_CURE}")


def _check_names(path: Path, found: tuple[str, ...], names: tuple[str, ...]) -> None:
    if found != names:
        odd = sorted(set(found) ^ set(names))
        how = f"they differ in {listed(odd, 4)}" if odd else "their order differs"
        raise InputError(f"{path} does not have the nodes that summary.json lists: {how}. {_CURE}")
