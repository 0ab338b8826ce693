"""A node's journal on disk: a header, then records, each framed by a mark, its length and its CRC-32.

A torn last write is cut off on opening; nothing that depended on it was sent. Any other damage is refused,
since going back further could mean two values for one round.
"""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from topoveil.atomic import write_atomically
from topoveil.errors import InputError, RunError
from topoveil.protocol.framing import frame as frame
from topoveil.protocol.framing import unframe as unframe
from topoveil.transport.file_lock import lock

FORMAT = 1
_TITLE = b"topoveil journal "
_HEADER = re.compile(_TITLE + rb"\d+ [0-9a-f]+\n")
_COMPACT_BYTES = 64 * 1024
_log = logging.getLogger("topoveil.node")


class Journal:
    """An open journal. It is locked until `close`.

    Args:
        path: The file, which is created if need be.
        fingerprint: Ties the file to the settings that it was written under.
        fsync: Whether each write must reach the disk, so that it survives a power cut.
        disposable: Whether the node can do without it. A file that cannot be read is then set aside.

    Raises:
        InputError: The file is damaged, in use, of other settings, or cannot be written.
    """

    def __init__(self, path: Path, fingerprint: bytes, fsync: bool = True, disposable: bool = False) -> None:
        self.records: list[bytes] = []  # as found on opening
        self._path = path
        self._header = b"%s%d %s\n" % (_TITLE, FORMAT, fingerprint.hex().encode())
        self._fsync = fsync
        self._size = 0
        self._file: BinaryIO
        with self._writing(InputError):
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = lock(path.with_suffix(".lock"), "this node")
            try:
                self._open(disposable)
            except BaseException:
                os.close(self._lock)
                raise

    def write(self, records: list[bytes], last_suffices: bool) -> None:
        """Append, or start the file again if it is long and the last record stands in for all before it."""
        with self._writing(RunError):
            if last_suffices and self._size > _COMPACT_BYTES:
                self._file.close()
                self._replace(frame(records[-1]))
                self._file = self._path.open("ab")
                return
            self._size += self._file.write(b"".join(map(frame, records)))
            self._file.flush()
            if self._fsync:
                os.fsync(self._file.fileno())

    def close(self) -> None:
        """Close the file and release its lock."""
        with suppress(OSError):  # a write that failed has been reported already
            self._file.close()
        os.close(self._lock)

    def _open(self, disposable: bool) -> None:
        try:
            found = self._read(self._path.read_bytes()) if self._path.exists() else None
        except InputError:
            if not disposable:
                raise
            found, aside = None, self._path.replace(self._path.with_suffix(".old"))
            _log.warning("The journal is damaged, or of other settings. It is set aside as %s.", aside)
        if found:
            self.records, self._size = found
            os.truncate(self._path, len(self._header) + self._size)
        else:
            self._replace(b"")
        self._file = self._path.open("ab")

    def _read(self, data: bytes) -> tuple[list[bytes], int]:
        cure = "Restore it, or start every node on a new run with --run."
        if not data.startswith(_TITLE):
            raise InputError(f"{self._path} is not a journal. {cure}")
        if not data.startswith(b"%s%d " % (_TITLE, FORMAT)):
            raise InputError(
                f"{self._path} is in a format that this topoveil does not know. Upgrade topoveil."
            )
        if not _HEADER.match(data):
            raise InputError(f"{self._path}: its first line is damaged, perhaps by a text editor. {cure}")
        if not data.startswith(self._header):
            raise InputError(
                f"{self._path} was written under other settings. "
                "Put the configuration back, or start every node on a new run with --run."
            )
        try:
            return unframe(data[len(self._header) :])
        except ValueError as error:
            raise InputError(f"{self._path}: {error}. {cure}") from None

    def _replace(self, body: bytes) -> None:
        write_atomically(self._path, self._header + body, private=True, durable=self._fsync)
        self._size = len(body)

    @contextmanager
    def _writing(self, kind: type[InputError | RunError]) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cure = "Free some space, or set `journal` in the configuration to a folder that can be written."
            raise kind(f"cannot keep the journal {self._path}: {error.strerror}. {cure}") from None
