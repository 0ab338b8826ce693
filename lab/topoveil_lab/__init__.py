"""The command line and the Python interface: runtimes, recorder, faults, scoring and report.

The names below come from `topoveil_lab.api` on first use, so that `topoveil --help` loads no numerical code.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from topoveil_lab.api import Result, attack, compare_designs, design, load, load_run, run, score

__all__ = ["Result", "attack", "compare_designs", "design", "load", "load_run", "run", "score"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.api"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
