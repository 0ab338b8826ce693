"""A node's private randomness.

A draw depends on the secret and on its purpose alone, not on earlier draws, so a restarted node repeats it.
No draw passes through the C maths library, so every machine gets the same bits.
"""

import struct
from dataclasses import dataclass, field
from hashlib import blake2b


@dataclass(frozen=True)
class KeyedRng:
    key: bytes = field(repr=False)

    def uniform(self, *purpose: str | int) -> float:
        """A number in [0, 1)."""
        return (int.from_bytes(self._digest(purpose)[:8]) >> 11) / 2**53

    def noise(self, *purpose: str | int) -> float:
        """A near-normal number with mean 0 and variance 1: the centred sum of twelve uniform ones."""
        words: tuple[int, ...] = struct.unpack(">12I", self._digest(purpose)[:48])
        return (sum(words) + 6) / 2**32 - 6

    def _digest(self, purpose: tuple[str | int, ...]) -> bytes:
        return blake2b("/".join(map(str, purpose)).encode(), key=self.key).digest()
