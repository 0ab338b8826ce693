"""What each party's service and file are called. A user's text never becomes syntax here."""

import re
import unicodedata
from collections.abc import Sequence

from topoveil.topics import ROLES, Party


def service_names(names: Sequence[str]) -> dict[Party, str]:
    """`node-` and the node's name in plain letters; with its number too, unless that tells all apart."""
    slugs = [_slug(name) for name in names]
    if not all(slugs) or len(set(slugs)) < len(slugs):
        slugs = [f"{node}-{slug}".rstrip("-") for node, slug in enumerate(slugs)]
    return {node: f"node-{slug}" for node, slug in enumerate(slugs)} | ROLES


def _slug(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return re.sub("[^a-z0-9]+", "-", letters)[:20].strip("-")
