"""The command line and the Python interface. `import topoveil as tv` offers the same names, and more."""

from typing import TYPE_CHECKING, Any

import topoveil
from topoveil._old_paths import forwarded

if TYPE_CHECKING:
    from topoveil_lab.api import Result, attack, compare_designs, design, load, load_run, run, score

__all__ = ["Result", "attack", "compare_designs", "design", "load", "load_run", "run", "score"]


def __getattr__(name: str) -> Any:
    return getattr(topoveil, name) if name in topoveil.__all__ else forwarded(__name__, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
