"""A view for scripts (`/status`) and for Prometheus (`/metrics`)."""

from collections.abc import Iterator, Mapping
from typing import Any, get_args

from topoveil.topics import ROLES
from topoveil_lab.live.view import Phase, View

FORMAT = 1
_GAUGES = {
    "epoch": "The last epoch that all remaining nodes have reached, from 0.",
    "round": "The last round of that epoch that they have all published.",
    "epochs": "The epochs that the run is to have.",
    "rounds": "The rounds in each epoch.",
    "rounds_per_second": "The recent rate of rounds, or the mean rate of a run that has ended.",
    "spread": "The largest difference between two nodes' states.",
    "links": "The links of the true network.",
    "hidden_links": "The links that carry no state under the design.",
    "links_found": "The true links among the live eavesdropper's claims.",
    "false_claims": "The live eavesdropper's claims that are no link.",
    "states_heard": "The states in the live eavesdropper's picture.",
    "leak": "The live eavesdropper's leak: 0 is a blind guess, 1 the whole network.",
    "audit_leak": "The leak of the audit's strongest attack, once the run is scored.",
}


def status_of(view: View) -> dict[str, Any]:
    """Return the content of `/status`. What is not known yet is None."""
    scene, claims, progress = view.scene, view.claims, view.progress
    names = scene.names if scene else []
    return {
        "format": FORMAT,
        "run": scene and scene.title,
        "design": scene and scene.design,
        "phase": progress.phase,
        "message": progress.message,
        "epoch": progress.epoch,
        "round": progress.round,
        "epochs": scene and scene.epochs,
        "rounds": scene and scene.rounds,
        "rounds_per_second": progress.rounds_per_second,
        "spread": progress.spread,
        "links": scene and scene.links,
        "hidden_links": scene and scene.hidden_links,
        "links_found": claims and claims.found,
        "false_claims": claims and claims.false,
        "states_heard": claims and claims.heard,
        "leak": claims and claims.leak,
        "audit_leak": progress.audit_leak,
        "report": "/report.html" if progress.has_report else None,
        "faults": [{"spec": fault.spec, "active": fault.active} for fault in progress.faults],
        "nodes": [
            {
                "name": name,
                "state": node.state,
                "states": node.steps,
                "restarts": node.restarts,
                "waiting_for": [ROLES.get(party) or names[party] for party in node.waiting_for],
            }
            for name, node in zip(names, progress.nodes, strict=False)
        ],
    }


def metrics_of(view: View) -> str:
    """Return the content of `/metrics`, in Prometheus's text format. What is not known yet is left out."""
    status = status_of(view)
    lines: list[str] = []
    for key, meaning in _GAUGES.items():
        if status[key] is not None:
            lines += _gauge(key, meaning, {"": status[key]})
    phases = {_label("phase", phase): int(phase == status["phase"]) for phase in get_args(Phase)}
    lines += _gauge("phase", "1 for the phase that the run is in.", phases)
    lines += _gauge("faults", "The faults that have struck.", {"": len(status["faults"])})
    nodes = {_label("node", node["name"]): node for node in status["nodes"]}
    for key, meaning, read in (
        (
            "up",
            "1 if a node runs or has finished.",
            lambda node: int(node["state"] in ("running", "finished")),
        ),
        ("states", "A node's recorded states.", lambda node: node["states"]),
        ("restarts", "How often a node has started again.", lambda node: node["restarts"]),
        ("waiting", "How many parties a node waits for.", lambda node: len(node["waiting_for"])),
    ):
        lines += _gauge(f"node_{key}", meaning, {label: read(node) for label, node in nodes.items()})
    return "\n".join(lines) + "\n"


def _gauge(name: str, meaning: str, samples: Mapping[str, float]) -> Iterator[str]:
    yield f"# HELP topoveil_{name} {meaning}"
    yield f"# TYPE topoveil_{name} gauge"
    for labels, value in samples.items():
        yield f"topoveil_{name}{labels} {value}"


def _label(key: str, text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
    return f'{{{key}="{escaped}"}}'
