"""A node's journal on disk: a header, then records, each framed by a mark, its length and its CRC-32.

A torn last write is cut off on opening; nothing that depended on it was sent. Any other damage is refused,
since going back further could mean two values for one round.
"""

import os
import re
import struct
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from topoveil.errors import InputError, RunError

FORMAT = 1
_TITLE = b"topoveil journal "
_HEADER = re.compile(_TITLE + rb"\d+ [0-9a-f]+\n")
_MARK = b"\xf0\x9e"
_FRAME = struct.Struct(">2sII")
_COMPACT_BYTES = 64 * 1024


def frame(record: bytes) -> bytes:
    return _FRAME.pack(_MARK, len(record), zlib.crc32(record)) + record


def unframe(data: bytes) -> tuple[list[bytes], int]:
    """The whole records at the start of `data`, and how many bytes they take. Raises ValueError on damage."""
    found, end = [], 0
    while (record := _record_at(data, end)) is not None:
        found.append(record)
        end += _FRAME.size + len(record)
    if _damaged(data[end:]):
        raise ValueError(f"record {len(found) + 1} is damaged")
    return found, end


def _damaged(tail: bytes) -> bool:
    """A torn write stops short or, after a power cut, ends in zeros. It is never followed by a record."""
    later = 0
    while (later := tail.find(_MARK, later + 1)) > 0:
        if _record_at(tail, later) is not None:
            return True
    if len(tail) <= _FRAME.size:
        return False
    mark, length, checksum = _FRAME.unpack_from(tail)
    body = tail[_FRAME.size :]
    return bool(zlib.crc32(body) == checksum or (mark == _MARK and length == len(body) and body[-1]))


def _record_at(data: bytes, start: int) -> bytes | None:
    if len(data) < start + _FRAME.size:
        return None
    mark, length, checksum = _FRAME.unpack_from(data, start)
    record = data[start + _FRAME.size : start + _FRAME.size + length]
    return record if mark == _MARK and 0 < length == len(record) and zlib.crc32(record) == checksum else None


class Journal:
    """`fingerprint` ties the file to the settings that it was written under."""

    def __init__(self, path: Path, fingerprint: bytes, fsync: bool = True) -> None:
        self.records: list[bytes] = []  # as found on opening
        self._path = path
        self._header = b"%s%d %s\n" % (_TITLE, FORMAT, fingerprint.hex().encode())
        self._fsync = fsync
        self._size = 0
        self._file: BinaryIO
        with self._writing(InputError):
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = _lock(path.with_suffix(".lock"))
            try:
                self._open()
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
        with suppress(OSError):  # a write that failed has been reported already
            self._file.close()
        os.close(self._lock)

    def _open(self) -> None:
        if self._path.exists():
            self.records, self._size = self._read(self._path.read_bytes())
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
        draft = self._path.with_suffix(".draft")
        with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(self._header + body)
            file.flush()
            if self._fsync:
                os.fsync(file.fileno())
        draft.replace(self._path)
        if self._fsync and sys.platform != "win32":
            folder = os.open(self._path.parent, os.O_RDONLY)
            os.fsync(folder)
            os.close(folder)
        self._size = len(body)

    @contextmanager
    def _writing(self, kind: type[InputError | RunError]) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cure = "Free some space, or set `journal` in the configuration to a folder that can be written."
            raise kind(f"cannot keep the journal {self._path}: {error.strerror}. {cure}") from None


def _lock(path: Path) -> int:
    """Two copies of one node would take each other's connection, and garble the journal."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o600)
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise InputError(
                f"this node is running already: {path} is locked. Stop that one first."
            ) from None
    return descriptor
