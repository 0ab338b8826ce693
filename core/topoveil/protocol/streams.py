"""The two ends of a numbered stream over a medium that loses, repeats and reorders."""

from typing import Generic, TypeVar

T = TypeVar("T")


class Inbox(Generic[T]):
    """Holds early items until their turn. It never holds more than `window`."""

    __slots__ = ("items", "next", "window")

    def __init__(self, window: int, first: int = 0) -> None:
        self.window = window
        self.next = first  # all items before this one have been taken
        self.items: dict[int, T] = {}

    def fits(self, index: int) -> bool:
        """Whether a sender that waits for acknowledgements could have sent this item."""
        return index < self.next + self.window

    def put(self, index: int, item: T) -> bool:
        """Keep the item if it is new and fits, and say whether it was kept."""
        if index < self.next or index in self.items or index >= self.next + self.window:
            return False
        self.items[index] = item
        return True

    def ready(self) -> bool:
        """Return whether the next item is here."""
        return self.next in self.items

    def take(self) -> T:
        """Remove and return the next item, which must be here."""
        self.next += 1
        return self.items.pop(self.next - 1)

    def skip(self) -> None:
        """Pass over the next item, whether or not it has come."""
        self.items.pop(self.next, None)
        self.next += 1

    def jump(self, index: int) -> None:
        """Give up all items before `index`."""
        self.next = max(self.next, index)
        self.items = {place: item for place, item in self.items.items() if place >= index}

    def first_missing(self) -> int:
        """Return the index of the first item that has not come."""
        index = self.next
        while index in self.items:
            index += 1
        return index


class Outbox(Generic[T]):
    """Holds sent items until every reader has them for good."""

    __slots__ = ("first", "items")

    def __init__(self, first: int = 0, items: list[T] | None = None) -> None:
        self.first = first
        self.items = items or []

    @property
    def end(self) -> int:
        """How many items were ever pushed."""
        return self.first + len(self.items)

    def since(self, index: int, most: int) -> list[T]:
        """Return up to `most` items from `index` on, or none if that one is forgotten."""
        start = index - self.first
        return self.items[start : start + most] if start >= 0 else []

    def forget(self, before: int) -> None:
        """Drop the items with an index below `before`."""
        count = min(before, self.end) - self.first
        if count > 0:
            del self.items[:count]
            self.first += count
