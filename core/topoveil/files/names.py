"""Node names: making them unique, and finding them again when they are spelled a little differently."""

import unicodedata
from collections import Counter
from collections.abc import Sequence

from topoveil.errors import InputError
from topoveil.files.numbers import whole
from topoveil.wording import listed


def numbered(n: int) -> tuple[str, ...]:
    return tuple(str(i + 1) for i in range(n))


def are_row_numbers(names: Sequence[str]) -> bool:
    """Whether they count up in order from 0 or 1."""
    return any(all(whole(name) == str(i) for i, name in enumerate(names, first)) for first in (0, 1))


def folded(name: str) -> str:
    """The name without its letter case, odd spaces or Unicode form."""
    return whole(single_spaced(unicodedata.normalize("NFKC", name))).casefold()


def single_spaced(name: str) -> str:
    """The name with one plain space for each run of white space, and with no invisible characters."""
    return " ".join(name.replace("\u200b", "").replace("\ufeff", "").split())


def check_unique(names: Sequence[str], where: str) -> None:
    """Raises InputError if a name is empty or comes twice. `where` is the message's subject."""
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{where} repeats {listed(repeated)}. Give each node a name of its own.")
    if "" in names:
        raise InputError(f"{where} has no name in place {names.index('') + 1}. Give each node a name.")


class NameIndex:
    """Finds a name as it is spelled or, where just one name fits, in another case or form."""

    def __init__(self, names: Sequence[str]) -> None:
        self._exact = {name: i for i, name in enumerate(names)}
        self._loose: dict[str, int | None] = {}
        for i, key in enumerate(map(folded, names)):
            self._loose[key] = None if key in self._loose else i

    def find(self, name: str) -> int | None:
        return self._exact[name] if name in self._exact else self._loose.get(folded(name))


def from_labels(ids: Sequence[str], labels: Sequence[str], notes: list[str]) -> tuple[str, ...]:
    """Labels where they tell nodes apart, else ids. A label that repeats gets the node's id added."""
    wanted = [label or id_ for id_, label in zip(ids, labels, strict=True)]
    counts = Counter(wanted)
    if len(counts) <= len(ids) / 2:
        notes.append("The nodes' labels mostly repeat, so the nodes are named by their ids.")
        return tuple(ids)
    if repeated := [name for name, count in counts.items() if count > 1]:
        notes.append(f"Nodes that share a label ({listed(repeated)}) have their id added to their name.")
    names = tuple(
        f"{name} ({id_})" if counts[name] > 1 else name for id_, name in zip(ids, wanted, strict=True)
    )
    return names if len(set(names)) == len(names) else tuple(ids)
