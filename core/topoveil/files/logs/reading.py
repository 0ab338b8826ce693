"""The account of how a log was read, which every result shows."""

from dataclasses import dataclass, field
from typing import Any

from topoveil.wording import shown


@dataclass
class LogReading:
    """What was taken for what.

    Attributes:
        time: What orders the rows, and how they became rounds and epochs.
        nodes: What tells the nodes apart.
        values: Where the states are.
        left_out: The reason for each column or series that was not used, by its name.
        notes: What was assumed, each with the flag that settles it.
    """

    time: str = ""
    nodes: str = ""
    values: str = ""
    left_out: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def summary(self) -> dict[str, Any]:
        """The attributes, for JSON."""
        return vars(self) | {"left_out": dict(self.left_out), "notes": list(self.notes)}

    def omissions(self) -> str:
        """`left_out` in words."""
        items = [f"{shown(name)} ({reason})" for name, reason in self.left_out.items()]
        return ", ".join(items[:12]) + (f" and {len(items) - 12:,} more" if items[12:] else "")

    def facts(self) -> list[tuple[str, str]]:
        """Pairs of a label and a line of text, for a printed result."""
        taken = [("Time", self.time), ("Nodes", self.nodes), ("Values", self.values)]
        return [*taken, ("Left out", self.omissions() or "nothing"), *(("Note", note) for note in self.notes)]
