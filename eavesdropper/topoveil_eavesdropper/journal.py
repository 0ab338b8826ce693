"""Keeps what the eavesdropper hears on disk as it goes, so that a killed run does not lose it.

`heard.bin` is a sequence of framed records. The first is JSON: the format, the run tag and the settings.
Each later one holds states as little-endian doubles: node, step, arrival time and components.
"""

import contextlib
import itertools
import logging
import sys
from array import array
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from topoveil.atomic import write_atomically
from topoveil.errors import InputError
from topoveil.protocol.framing import frame, unframe
from topoveil.transport.config import check_format
from topoveil_eavesdropper.listener import EavesdropperSettings, Listener

if TYPE_CHECKING:
    from topoveil.model.trace import Trace

FILE = "heard.bin"
FORMAT = 1


class _Header(msgspec.Struct):
    format: int
    run: str
    settings: msgspec.Raw


class JournalReader:
    """Rebuilds a listener from a folder's journal, also while the journal is being written.

    Attributes:
        listener: What has been read so far; None until there is a journal.
        run: The tag of the journal's run.
        size: The bytes that have been read. What follows them is a write that is not complete.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE
        self.listener: Listener | None = None
        self.run = ""
        self.size = 0

    def update(self) -> Listener | None:
        """Read what is new, and return the listener.

        Raises:
            InputError: The file is damaged, or has a newer format.
        """
        try:
            with self.path.open("rb") as file:
                file.seek(self.size)
                records, size = unframe(file.read())
            for record in records:
                self._replay(record)
            self.size += size
        except FileNotFoundError:
            pass
        except (OSError, ValueError, KeyError, msgspec.DecodeError) as error:
            raise InputError(f"cannot read {self.path}: {error}. Move it away, and start again.") from None
        return self.listener

    def _replay(self, record: bytes) -> None:
        if self.listener is None:
            header = msgspec.json.decode(record, type=_Header)
            check_format(header.format, FORMAT, self.path)
            self.run = header.run
            self.listener = Listener(msgspec.json.decode(header.settings, type=EavesdropperSettings))
            return
        numbers, length = _little_endian(array("d", record)), 3 + self.listener.width
        for start in range(0, len(numbers), length):
            node, step, time, *state = numbers[start : start + length]
            self.listener.keep(int(node), int(step), time, state)


class Journal:
    """A listener and its file. It resumes the same run's file; that of another run is renamed and kept.

    Raises:
        InputError: The file that is there cannot be read.
        OSError: The folder cannot be written.
    """

    def __init__(self, folder: Path, run: str, settings: EavesdropperSettings) -> None:
        earlier = JournalReader(folder)
        self.path, found = earlier.path, earlier.update()
        if found and (earlier.run, found.settings) == (run, settings):
            self.listener, self._size = found, earlier.size
        else:
            if found and found.heard:
                names = (folder / f"heard-{number}.bin" for number in itertools.count(1))
                self.path.rename(next(name for name in names if not name.exists()))
            header = frame(msgspec.json.encode({"format": FORMAT, "run": run, "settings": settings}))
            write_atomically(self.path, header)
            self.listener, self._size = Listener(settings), len(header)
        self.listener.unsaved = array("d")
        self._warned = False

    def save(self) -> None:
        """Append what is new. If the disk is full, listening goes on, and the next call tries again."""
        if not self.listener.unsaved:
            return
        record = frame(_little_endian(self.listener.unsaved).tobytes())
        try:
            with self.path.open("r+b") as file:
                file.truncate(self._size)  # a write that was cut short
                file.seek(self._size)
                file.write(record)
        except OSError as error:
            if not self._warned:
                logging.getLogger("topoveil").warning("cannot write %s: %s", self.path, error.strerror)
            self._warned = True
        else:
            self._size += len(record)
            self.listener.unsaved = array("d")

    def remove(self) -> None:
        """Delete the file, once its content is stored in another form."""
        with contextlib.suppress(OSError):
            self.path.unlink()


def recover(folder: Path) -> "tuple[Trace, Trace] | None":
    """Return the states and arrival times that a killed eavesdropper left in `folder`, if there are any.

    Raises:
        InputError: Its journal is damaged, or has a newer format.
    """
    listener = JournalReader(folder).update()
    return (listener.trace(), listener.arrivals()) if listener and listener.heard else None


def _little_endian(numbers: "array[float]") -> "array[float]":
    if sys.byteorder == "big":
        numbers = array("d", numbers)
        numbers.byteswap()
    return numbers
