"""How users' text appears in messages: short, and never as terminal control codes."""

import sys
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


def enumerated(names: Iterable[str], last: str = "and", most: int = 10) -> str:
    """``'A', 'B' and 'C'``, quoted so that no name can pass for the message or for terminal codes."""
    quoted = [repr(name) for name in names]
    if len(quoted) > most:
        quoted[most:] = [f"{len(quoted) - most} more"]
    return f"{', '.join(quoted[:-1])} {last} {quoted[-1]}" if len(quoted) > 1 else "".join(quoted)


def say(text: str) -> None:
    """Print a line for a waiting user, on standard error."""
    print(text, file=sys.stderr, flush=True)
