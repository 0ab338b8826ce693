"""How users' text appears in messages: short, and never as terminal control codes."""

from collections.abc import Iterable


def shown(text: str, width: int = 40) -> str:
    """The text in quotes, cut to a width."""
    return repr(text if len(text) <= width else f"{text[: width - 3]}...")


def listed(names: Iterable[str], most: int = 8) -> str:
    everyone = list(names)
    rest = f" and {len(everyone) - most:,} more" if len(everyone) > most else ""
    return ", ".join(map(shown, everyone[:most])) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
