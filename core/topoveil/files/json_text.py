"""JSON as people save it: with comments and trailing commas, or as Python prints it."""

import ast
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from topoveil.files.source import parsing

_NAME_KEY = re.compile(r"(?:\w+_)?(?:id|name)|node|agent|robot|sensor|device|host", re.IGNORECASE)
_EXTRAS = re.compile(r'("(?:[^"\\]|\\.)*+")|//[^\n]*|,(?=\s*[\]}])|\u00a0')
_PYTHON_EXTRAS = re.compile(r"\A\s*[\w.]+\s*=|;\s*\Z|\b(?:(?:np|numpy)\.\w+|array)(?=\()")
_MAX_PYTHON = 2**22  # characters; Python's parser needs far more memory than JSON's
_OPENING = re.compile(r"""(?:\s|//[^\n]*)*+(?:[\w.]+\s*=\s*)?(?:\[\s*)*\{\s*(?:["'}/]|-?\d+\s*:)""")


def is_json(text: str) -> bool:
    """Whether the start of a file looks like an object, or a list of objects."""
    return bool(_OPENING.match(text))


def parse_json(text: str) -> Any:
    """The document, with text for every key. Nothing is evaluated. Raises InputError if it is damaged."""
    with suppress(ValueError):
        return json.loads(text)
    with parsing("JSON file"):
        try:
            return json.loads(_EXTRAS.sub(lambda match: match[1] or " ", text))
        except ValueError:
            with suppress(ValueError, SyntaxError, TypeError):
                python = ast.literal_eval(
                    _PYTHON_EXTRAS.sub("", text).strip() if len(text) < _MAX_PYTHON else ""
                )
                return json.loads(json.dumps(python, default=sorted))  # tuples and sets become lists
            raise


def flattened(value: Any, path: str = "") -> dict[str, Any]:
    """The plain values in a document, each under its path, such as `pose/x`. Lists count from 1."""
    if not isinstance(value, dict | list):
        return {path: value}
    found = {}
    for key, part in value.items() if isinstance(value, dict) else _keyed(value):
        inner = f"{path}/{key}" if path else str(key)
        if isinstance(part, dict | list):
            found.update(flattened(part, inner))
        else:
            found[inner] = part
    return found


def _keyed(items: list[Any]) -> Iterable[tuple[Any, Any]]:
    """Objects that each bear their own name are known by that name, not by their place."""
    if len(items) > 1 and all(isinstance(item, dict) for item in items):
        for key in filter(_NAME_KEY.fullmatch, items[0]):
            named = {str(item.get(key)): {k: part for k, part in item.items() if k != key} for item in items}
            if len(named) == len(items):
                return named.items()
    return enumerate(items, 1)
