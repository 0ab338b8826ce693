"""The recorder's folder, written as the run goes and read while it does.

`states.journal` holds a header and then the recorder's records, each framed with its length and checksum.
A torn last write is ignored: it was never acknowledged. `snapshot.json` is replaced several times a second.
"""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import msgspec

from topoveil.atomic import write_atomically
from topoveil.errors import InputError, RunError
from topoveil.protocol.framing import frame, unframe
from topoveil.transport.config import check_format
from topoveil.transport.file_lock import lock
from topoveil_recorder.failure_detector import TimeoutPolicy
from topoveil_recorder.machine import Recorder
from topoveil_recorder.snapshot import Snapshot

FORMAT = 1
JOURNAL, SNAPSHOT = "states.journal", "snapshot.json"
_LOCK = "states.lock"


class Header(msgspec.Struct, frozen=True, kw_only=True):
    """The first record of a store: which run it holds, and what its recorder was made with."""

    format: int = FORMAT
    run: str
    seed: str  # as text, since a seed can be of any size
    names: tuple[str, ...]
    epochs: int
    rounds: int
    components: int


class _Version(msgspec.Struct):
    format: int


class Store:
    """A folder that one recorder writes, until it leaves the `with` block. What the folder holds is kept.

    Args:
        folder: Where.
        header: The run.
        durable: Whether each write must survive a power cut, and not only a crash.

    Raises:
        InputError: The folder holds another run, is damaged, is in use or cannot be written.
    """

    def __init__(self, folder: Path, header: Header, durable: bool = False) -> None:
        self._folder, self._path, self._durable = folder, folder / JOURNAL, durable
        with self._writing(InputError), contextlib.ExitStack() as stack:
            folder.mkdir(parents=True, exist_ok=True)
            stack.callback(os.close, lock(folder / _LOCK, "this run's recorder"))
            if not self._path.exists():
                write_atomically(self._path, frame(msgspec.msgpack.encode(header)), durable=durable)
            records, size = _read_records(self._path, 0)
            if _header_of(records, self._path) != header:
                raise InputError(f"{folder} holds the record of another run. Choose another --out.")
            os.truncate(self._path, size)
            self._file = stack.enter_context(self._path.open("ab"))
            self._resources = stack.pop_all()

    def records(self) -> list[bytes]:
        """Return all of the recorder's records so far, from the disk."""
        with self._writing(RunError):
            return _read_records(self._path, 0)[0][1:]

    def write(self, records: list[bytes]) -> None:
        """Append records. Once this returns, they survive the death of this process."""
        with self._writing(RunError):
            self._file.write(b"".join(map(frame, records)))
            self._file.flush()
            if self._durable:
                os.fsync(self._file.fileno())

    def publish(self, snapshot: Snapshot) -> None:
        """Replace the snapshot. A failure is ignored: on Windows, any reader can cause one."""
        with contextlib.suppress(OSError):
            write_atomically(self._folder / SNAPSHOT, msgspec.json.encode(snapshot))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with contextlib.suppress(OSError):  # a write that failed has been reported already
            self._resources.close()

    @contextlib.contextmanager
    def _writing(self, kind: type[InputError | RunError]) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cure = "Free some space, or choose another --out."
            raise kind(f"cannot keep the record in {self._folder}: {error.strerror}. {cure}") from None


class StoreReader:
    """Follows a store that may not exist yet, or that a recorder is still writing. It changes nothing.

    Attributes:
        recorder: A recorder that holds all that was stored, or None before there is a store.
        snapshot: The latest snapshot, or None before the first.
    """

    def __init__(self, folder: Path) -> None:
        self.recorder: Recorder | None = None
        self.snapshot: Snapshot | None = None
        self._folder = folder
        self._offset = 0

    def in_use(self) -> bool:
        """Whether a recorder has the store open. Windows cannot tell, and says no."""
        try:
            if (self._folder / _LOCK).exists():
                os.close(lock(self._folder / _LOCK, "a recorder"))
        except (InputError, OSError) as error:
            return isinstance(error, InputError)
        return False

    def refresh(self) -> None:
        """Read what is new. If the folder has been removed, what was read stays.

        Raises:
            InputError: The store is damaged, unreadable, or of an unknown format.
        """
        with contextlib.suppress(OSError, msgspec.DecodeError):
            self.snapshot = msgspec.json.decode((self._folder / SNAPSHOT).read_bytes(), type=Snapshot)
        path = self._folder / JOURNAL
        try:
            records, size = _read_records(path, self._offset)
        except (FileNotFoundError, NotADirectoryError):
            return
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}. Check its permissions.") from None
        if self.recorder is None:
            header, records = _header_of(records, path), records[1:]
            unused = TimeoutPolicy(1.0, 1.0, go_on=False, central=False)
            self.recorder = Recorder(header.names, header.epochs, header.rounds, unused, header.components)
        for record in records:
            self.recorder.restore(record)
        self._offset += size
        if self.snapshot:
            self.recorder.lost = set(self.snapshot.lost)


def _read_records(path: Path, offset: int) -> tuple[list[bytes], int]:
    with path.open("rb") as file:
        file.seek(offset)
        try:
            return unframe(file.read())
        except ValueError:
            raise InputError(f"{path} is damaged. Restore it from a copy, or repeat the run.") from None


def _header_of(records: list[bytes], path: Path) -> Header:
    try:
        check_format(msgspec.msgpack.decode(records[0], type=_Version).format, FORMAT, path)
        return msgspec.msgpack.decode(records[0], type=Header)
    except (IndexError, msgspec.DecodeError):
        raise InputError(f"{path} is not a recorder's journal. Restore it, or repeat the run.") from None
