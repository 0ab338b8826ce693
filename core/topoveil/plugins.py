"""Loads other people's designs and attacks: from Python files, and from installed packages.

A plug-in is ordinary Python, and runs with the rights of whoever loads it. It registers what it offers
when it is imported. An installed package names its module in the entry-point group `topoveil.plugins`.
"""

import contextlib
import functools
import linecache
import os
import sys
import tokenize
import traceback
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from hashlib import blake2b
from pathlib import Path
from types import ModuleType
from typing import Any

from topoveil.errors import InputError, TopoveilError

GROUP = "topoveil.plugins"

_loaded: dict[str, "PluginSource"] = {}  # by the name of the module that each became


@dataclass(frozen=True)
class PluginSource:
    """The text of a plug-in file, in a form that a configuration file can carry to another machine."""

    name: str  # the file's, for messages
    text: str

    def load(self) -> None:
        """Run the text as a module, unless this process has done so.

        Raises:
            InputError: The plug-in raised an exception.
        """
        name = f"topoveil_plugin_{blake2b(self.text.encode(), digest_size=8).hexdigest()}"
        if name in _loaded:
            return
        module = sys.modules[name] = ModuleType(name)
        module.__file__, _loaded[name] = self.name, self
        linecache.cache[self.name] = (len(self.text), None, self.text.splitlines(True), self.name)
        try:
            with blaming(f"the plug-in {self.name!r}", InputError):
                exec(compile(self.text, self.name, "exec"), vars(module))
        except BaseException:
            del sys.modules[name], _loaded[name]
            raise


def load_plugins(paths: Iterable[str | os.PathLike[str]]) -> list[PluginSource]:
    """Load Python files that register designs or attacks, as `--plugin` does.

    Args:
        paths: The files. One that was loaded before, and has not changed, is not run again.

    Returns:
        The text of each.

    Raises:
        InputError: A file cannot be read, or raises an exception.
    """
    sources = [_read(Path(path)) for path in ([paths] if isinstance(paths, str) else paths)]
    for source in sources:
        source.load()
    return sources


@functools.cache
def _entry_points() -> list[Any]:
    """Those that have not been loaded yet."""
    from importlib.metadata import entry_points

    return list(entry_points(group=GROUP))


def load_installed() -> None:
    """Import the plug-ins of installed packages, once.

    Raises:
        InputError: One of them raised an exception.
    """
    waiting = _entry_points()
    while waiting:
        entry = waiting.pop(0)
        with blaming(f"the installed plug-in {entry.name!r}", InputError, "Mend it, or uninstall it."):
            entry.load()


def source_of(function: Callable[..., Any]) -> PluginSource | None:
    """Return the text of the module that defines `function`, or None for a script or a notebook."""
    name = getattr(function, "__module__", "__main__")
    if name in _loaded:
        return _loaded[name]
    path = Path(getattr(sys.modules.get(name), "__file__", None) or "")
    return _read(path) if name != "__main__" and path.suffix == ".py" and path.is_file() else None


@contextlib.contextmanager
def blaming(plugin: str, kind: type[TopoveilError], cure: str = "Mend the plug-in.") -> Iterator[None]:
    """Turn an exception in a plug-in's code into an error of this `kind`, with its name and the line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, TopoveilError):
            raise kind(f"{plugin} failed: {error}") from error
        frames = traceback.extract_tb(error.__traceback__)[2:3]  # past this function and its caller
        where = "".join(f" at line {frame.lineno} of {Path(frame.filename).name}" for frame in frames)
        raise kind(f"{plugin} failed{where}: {type(error).__name__}: {error}. {cure}") from error


def _read(path: Path) -> PluginSource:
    try:
        with tokenize.open(path) as file:
            return PluginSource(path.name, file.read())
    except (OSError, SyntaxError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or "it is not text in UTF-8"
        raise InputError(f"cannot read the plug-in {path}: {cause}. Name a Python file.") from None
