"""Edges that are typed with a sign between their ends: `a -- b`, `a -> b -> c`, `a -> b, c` or `1-2: 0.5`."""

import re
from collections.abc import Iterator
from itertools import pairwise, product

from topoveil.files.building import EdgeList
from topoveil.files.numbers import Numbers, is_number, whole
from topoveil.files.options import ReadOptions
from topoveil.files.source import Source
from topoveil.files.tables.adjacency import from_lists, is_mutual, items_in
from topoveil.model.graph import Graph

_ARROW = re.compile(r"(<?-{1,3}>|<-{1,2}|-{2,3}|<?=>|[→←↔—–]|(?<= )-(?= ))")
_HYPHENATED = re.compile(r"(\w+)-(\w+(?:[\s:]+[\d.]+(?![\d-]))?)")
_SEPARATOR = re.compile("[,;\t|]")
_WEIGHT = re.compile(r"(.*?[^\s,;:=])(\s*[:=(\[]\s*(?:weight ?= ?)?|\s+)([-+]?[\d.]+(?:,\d+|e-?\d+)?)[)\]]?")


def has_arrow(line: str) -> bool:
    """Whether the line is a typed edge, and not a table's row with a dash in a name or in place of a 0."""
    line = line.rstrip(",;")
    parts = _ARROW.split(line)
    if len(parts) == 1:
        pairs = re.split(r"[,;\s]+", line)
        return bool(_HYPHENATED.fullmatch(line)) or (
            len(pairs) > 2 and all(map(_HYPHENATED.fullmatch, pairs))
        )
    if parts[1] in "-—–":
        words = line.split()
        numbers = sum(map(is_number, words))
        if _SEPARATOR.search(line) or words.count("-") > 1 or numbers > 3 or 2 < numbers == len(words) - 2:
            return False
    return bool(parts[0] and parts[-1]) and not _SEPARATOR.search(parts[0].strip())


def read_arrows(lines: list[tuple[int, str]], options: ReadOptions, source: Source) -> Graph:
    """From pairs of a line's number and its text. An arrow with one head is a one-way edge."""
    chains = [(number, chain) for number, line in lines for chain in _chains(line.rstrip(",;"))]
    names = {part for _, chain in chains for part in chain[:-1:2]}
    lists = [(chain[0], [n for part in chain[2::2] for n in items_in(part, names)]) for _, chain in chains]
    if len(dict(lists)) == len(lists) > 2 and is_mutual(lists):  # as in `0 -> 1 -> 4` and `0 -> 1 4`
        return from_lists(lists, options, source)
    edges, are_numbered = EdgeList(), any(re.search(r"\s\d+$", name) for name in names)  # as `Room 1` is
    for number, chain in chains:
        weight = None
        if weighted := _WEIGHT.fullmatch(chain[-1]):
            name, sign, digits = weighted.groups()
            is_doubtful = sign.isspace() and digits.isdecimal() and not re.search(r"\s\d+$", name)
            if is_doubtful and not are_numbered:
                source.note(
                    "A number after an edge was taken for its weight. Put commas between several nodes."
                )
            if not (is_doubtful and are_numbered):
                chain[-1], weight = name, Numbers(None).finite(digits, f"line {number}")
        groups = [items_in(p, names) if re.search(r"[,;\[{]", p) else [p.strip("'\"")] for p in chain[::2]]
        for (left, right), arrow in zip(pairwise(groups), chain[1::2], strict=True):
            is_left, is_right = arrow[0] in "<←", arrow[-1] in ">→"
            for sender, listener in product(right, left) if is_left > is_right else product(left, right):
                edges.add(whole(sender), whole(listener), weight, is_left != is_right)
    return edges.graph(options, sort=True)


def _chains(line: str) -> Iterator[list[str]]:
    """Each run of nodes and arrows in turn, such as `a`, `->`, `b`. A line may hold several."""
    if not _ARROW.search(line):
        yield from ([left, "-", right] for left, right in _HYPHENATED.findall(line))
        return
    statements = re.split("[,;]", line)
    for statement in statements if all(map(_ARROW.search, statements)) else [line]:
        yield [part.strip() for part in _ARROW.split(statement)]
