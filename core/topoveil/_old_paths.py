"""Keeps the import paths in `topoveil._moved` working, with a DeprecationWarning.

An old module that is gone is made up on import, and forwards every name. A module that still exists gets a
`__getattr__` for the names that it has lost.
"""

import pkgutil
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from topoveil._moved import MOVED


def _warn(old: str, new: str) -> None:
    frame, level = sys._getframe(1), 2
    while frame.f_back and frame.f_globals.get("__name__", "").startswith((__name__, "importlib", "_frozen")):
        level += "importlib._bootstrap" not in frame.f_code.co_filename  # `warn` skips those frames itself
        frame = frame.f_back
    warnings.warn(f"{old} is now {new}".replace(":", "."), DeprecationWarning, stacklevel=level)


def _target(module: str, name: str) -> str | None:
    """Where a module's name has gone, as ``module:name`` or as a module."""
    if new := MOVED.get(f"{module}:{name}"):
        return new if ":" in new else f"{MOVED.get(module, module)}:{new}"
    return MOVED.get(f"{module}.{name}") and f"{module}.{name}"


def forwarded(module: str, name: str) -> Any:
    """The `__getattr__` of an old module."""
    if new := _target(module, name):
        if ":" in new:
            _warn(f"{module}:{name}", new)
        return pkgutil.resolve_name(new)
    if module in MOVED and name == "__all__":
        return [name for name in dir(sys.modules[module]) if not name.startswith("_")]
    if module in MOVED and not name.startswith("__"):
        return getattr(import_module(MOVED[module]), name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _GoneModule:
    """The loader of a module that has moved."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        _warn(old, MOVED[old])
        renamed = [key.partition(":")[2] for key in MOVED if key.startswith(f"{old}:")]
        names = [*dir(import_module(MOVED[old])), *renamed]
        vars(module).update(__getattr__=partial(forwarded, old), __dir__=lambda: names)


class _ChangedModule(SourceFileLoader):
    """The loader of a module that has lost names."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(forwarded, module.__name__)
        super().exec_module(module)


class Finder:
    """An entry for `sys.meta_path`."""

    def __init__(self) -> None:
        self._changed = {key.partition(":")[0] if ":" in key else key.rpartition(".")[0] for key in MOVED}

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if name in MOVED:
            return ModuleSpec(name, _GoneModule())  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path) if name in self._changed else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _ChangedModule(name, spec.loader.path)
        return spec
