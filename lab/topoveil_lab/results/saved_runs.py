"""Reads a run folder back. Only the CSV files and the recorded facts are used, never the earlier scores.

summary.json is written after the CSV files, so where it exists they were whole, and any misfit is damage.
"""

import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import msgspec
import numpy as np

from topoveil.errors import InputError
from topoveil.files.matrices import read_weights
from topoveil.files.source import reading
from topoveil.files.traces import read_trace, trace_header
from topoveil.files.values import read_values
from topoveil.model.network import Array, Network
from topoveil.model.trace import Trace
from topoveil.wording import counted, listed
from topoveil_eavesdropper.attacks import registry
from topoveil_lab.results.facts import FORMAT, LATEST_FORMAT, RunFacts
from topoveil_lab.results.killed_runs import read_killed_run
from topoveil_lab.results.run_folder import START, SUMMARY, VALUES
from topoveil_lab.results.runs import Run, record_of

_log = logging.getLogger(__name__)
_CURE = "Restore it from a copy, or repeat the run."


def read_run(folder: Path) -> Run:
    """Open a run folder of any format so far. It needs none of the plug-ins that the run used.

    The folder of a run that was killed gives what had been recorded.

    Raises:
        InputError: It is no run folder, or a file in it is missing, cut or at odds with the others.
    """
    if not (folder / SUMMARY).exists() and (folder / START).exists():
        return read_killed_run(folder, *read_start(folder))
    facts = _read_facts(folder / SUMMARY)
    names, observed = tuple(facts["nodes"]), tuple(facts["observed"])
    network = _read_network(folder / "weights.csv", names)
    effective = _read_effective(folder, network, facts)
    states = _read_states(folder / "states.csv", names, facts, whole=facts["status"] == "done")
    heard = _read_states(folder / "observed.csv", observed, facts, whole=False)
    _check_heard(folder / "observed.csv", heard, facts)
    arrivals = _read_arrivals(folder / "arrivals.csv", heard, facts)
    record = record_of(facts, network, effective, states, heard, arrivals)
    if missing := sorted(set(facts.get("plugin_attacks", ())) - set(registry.names())):
        _log.warning(
            "The new scores lack the attacks %s. Load their plug-in to include them.", listed(missing)
        )
    return Run(record, facts, arrivals, initial_values=_initial_values(folder, states, facts))


def read_start(folder: Path) -> tuple[Network, RunFacts]:
    """Return the network and the facts that `begin_recording` stored."""
    facts = _read_facts(folder / START)
    return _read_network(folder / "weights.csv", tuple(facts["nodes"])), facts


def _read_facts(path: Path) -> RunFacts:
    """Check the keys that `RunFacts` knows. Others, the earlier scores among them, are carried along."""
    stored = _read_json(path)
    if not isinstance(stored, dict) or "format" not in stored:
        raise InputError(f"{path} has no `format`, so `topoveil run` did not write it. Name a run folder.")
    if stored["format"] not in range(FORMAT, LATEST_FORMAT + 1):
        raise InputError(
            f"{path} has format {stored['format']!r:.40}, and this topoveil reads formats up to "
            f"{LATEST_FORMAT}. Use the version of topoveil that wrote it."
        )
    try:
        facts = msgspec.convert(stored, RunFacts)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise InputError(f"{path} is damaged: {error}. {_CURE}") from None
    n, stalls, live = len(facts["nodes"]), facts.get("stall_attack"), facts.get("live_eavesdropper")
    tree, names = facts.get("tree"), set(facts["nodes"])
    checks = {
        "design": f"--design={facts['design']}" in facts["command"],
        "observed": facts["observed"] and set(facts["observed"]) <= names,
        "plain_rounds": facts["plain_rounds"] <= n,
        "tree": tree is None or (len(tree) == n and all(-1 <= parent < n for parent in tree)),
        "stall_attack": not stalls or all(max(pair) < n for pair in stalls.get("claims") or ()),
        "live_eavesdropper": not live or all({i, j} <= names for i, j, _ in live.get("claims") or ()),
    }
    for key, sound in checks.items():
        if not sound:
            raise InputError(f"{path} is damaged: its `{key}` cannot be right. {_CURE}")
    return cast(RunFacts, stored)


def _read_json(path: Path) -> Any:
    def finite(text: str) -> float:
        if not np.isfinite(number := float(text)):
            raise ValueError(f"{text} is not a finite number")
        return number

    try:
        return json.loads(path.read_bytes(), parse_float=finite, parse_constant=finite)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(why_no_run(path.parent)) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check its permissions.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}. {_CURE}") from None


def why_no_run(folder: Path) -> str:
    """Return the message for a path that was taken for a run folder, and is none."""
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


def _read_effective(folder: Path, network: Network, facts: RunFacts) -> Network:
    """The rows that the nodes reported. Under a relayed design each node listens only to itself."""
    if not facts["designed"]:
        return network
    if facts.get("pace"):
        return Network.from_rows(network.names, [{node: 1.0} for node in range(network.n)])
    effective = _read_network(folder / "effective_weights.csv", network.names)
    if not effective.edges <= network.edges:
        raise InputError(f"{folder}: effective_weights.csv has edges that weights.csv lacks. {_CURE}")
    return effective


def _read_states(
    path: Path, names: tuple[str, ...], facts: RunFacts, whole: bool, times: bool = False
) -> Trace:
    """A `whole` trace must have every round. One of `times` is scalar, whatever the states are."""
    components = () if times else tuple(facts.get("components", ()))
    _check_present(path)
    if _has_no_rows(path, trace_header(names, components).encode()):
        trace = Trace(names, (), components)
    else:
        trace = read_trace(path)
        _check_names(path, trace.names, names)
    if trace.components != components:
        raise InputError(f"{path} does not have the components that summary.json lists. {_CURE}")
    lengths, stride = [len(epoch) for epoch in trace.epochs], facts["rounds"] + 1
    too_long = len(lengths) > facts["epochs"] or max(lengths, default=0) > stride
    if too_long or (whole and sum(lengths) < facts["epochs"] * stride):
        raise InputError(
            f"{path} has {counted(sum(lengths), 'row')} of states, and the run had "
            f"{counted(facts['epochs'], 'epoch')} of {stride:,}. {_CURE}"
        )
    if (
        whole
        and not facts["lost"]
        and not facts.get("pace")
        and any(np.isnan(epoch).any() for epoch in trace.epochs)
    ):
        raise InputError(f"{path} lacks some states, though the run recorded them all. {_CURE}")
    return trace


def _check_heard(path: Path, heard: Trace, facts: Mapping[str, Any]) -> None:
    """The earlier scores are the only witness to how much the eavesdropper had heard."""
    earlier = facts.get("eavesdropper")
    count = sum(np.count_nonzero(~np.isnan(epoch)) for epoch in heard.epochs)
    if isinstance(earlier, dict) and isinstance(was := earlier.get("values_heard"), int) and count < was:
        raise InputError(f"{path} holds {count:,} values, and had {was:,}. {_CURE}")


def _read_arrivals(path: Path, heard: Trace, facts: RunFacts) -> Trace | None:
    """Release 0.1.0 left this file out when it saved a copy of a run, so it may be absent."""
    if not path.exists():
        return None
    arrivals = _read_states(path, heard.names, facts, whole=False, times=True)
    if list(map(len, arrivals.epochs)) != list(map(len, heard.epochs)):
        raise InputError(f"{path} does not have the rounds that observed.csv has. {_CURE}")
    return arrivals


def _initial_values(folder: Path, states: Trace, facts: RunFacts) -> Array | None:
    first = np.array([epoch[0] for epoch in states.epochs])
    if len(first) == facts["epochs"] and np.isfinite(first).all():
        return first
    return (
        read_values(folder / VALUES, states.names, states.components) if (folder / VALUES).exists() else None
    )


def _has_no_rows(path: Path, header: bytes) -> bool:
    """A run that ends before its first state leaves just the header, which no log reader would accept."""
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
