"""Nodes by name, in options and in messages."""

import difflib
from collections.abc import Sequence

from topoveil.errors import InputError
from topoveil.wording import enumerated


def find_nodes(text: str, separator: str, names: Sequence[str], flag: str) -> list[int]:
    """The nodes in a list such as ``A,B,C``. A name may hold the separator: the longest fit wins."""
    numbers = {name: node for node, name in enumerate(names)}
    pieces = text.split(separator)
    longest = 1 + max(name.count(separator) for name in names)
    readings: dict[int, list[int]] = {len(pieces): []}  # how the pieces from each place on can be read
    for start in reversed(range(len(pieces))):
        for end in range(min(start + longest, len(pieces)), start, -1):
            name = separator.join(pieces[start:end])
            node = numbers.get(name, numbers.get(name.strip()))
            if node is not None and end in readings:
                readings[start] = [node, *readings[end]]
                break
    if 0 not in readings:
        raise unknown_node(pieces[min(readings) - 1].strip(), names, flag)
    return list(dict.fromkeys(readings[0]))


def unknown_node(name: str, names: Sequence[str], flag: str) -> InputError:
    near = difflib.get_close_matches(name, names, 3)
    hint = f"Did you mean {enumerated(near, 'or')}?" if near else f"The nodes are {enumerated(names)}."
    return InputError(f"{flag}: there is no node {name!r}. {hint}")
