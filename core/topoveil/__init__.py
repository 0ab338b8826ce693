"""topoveil from Python: ``import topoveil as tv``.

The names in `__all__` are the public interface. Each is imported on first use, so that a node, which needs
only the core package, loads no numpy.
"""

import pkgutil
import sys
from typing import TYPE_CHECKING, Any

from topoveil import _old_paths

__version__ = "0.2.0"

_PUBLIC = {
    "topoveil_lab.api": "Result attack compare_designs design load load_run run score",
    "topoveil.designs": "DesignSpec register_design register_node_design",
    "topoveil.plugins": "load_plugins",
    "topoveil_eavesdropper.attacks.registry": "ObservedLog register_attack",
    "topoveil.errors": "DesignError InputError LoginError RunError SplitError TopoveilError",
    "topoveil.model.network": "Network",
    "topoveil.model.trace": "Trace",
    "topoveil_node.designs.program": "Exchange NodeContext",
    "topoveil_node.sensor": "ReadingError Sensor",
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names.split()}
__all__ = sorted(_HOMES)

sys.meta_path.insert(0, _old_paths.Finder())

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            return pkgutil.resolve_name(f"{_HOMES[name]}:{name}")
        return _old_paths.forwarded(__name__, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
