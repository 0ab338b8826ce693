"""The one place that opens a user's file: compression, text encodings, line ends and size.

Nothing is unpickled, and no file is unpacked past a limit. Whatever goes wrong inside `reading`
becomes an InputError that names the file.
"""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO, TextIO, cast

import numpy as np

from topoveil.errors import InputError

MAX_BYTES = 512 * 2**20  # of a file that is held whole; tables are read line by line
MAX_STATES = 250_000_000  # in a log
_MAX_STREAMED = 8 * 2**30
_MAX_LINE = 16 * 2**20
_OTHER_BREAKS = "\v\f\x1c\x1d\x1e\x85\u2028\u2029"  # which `splitlines` would take for line ends
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf-?(?:16|32))([\w-]+)", re.IGNORECASE)
_UNDECODED = re.compile("[\udc80-\udcff]")
_AS_CP1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as plain .xlsx or CSV",
    b"\x80": "a Python pickle, which could run code when opened. Save it as GraphML, .npy or CSV",
}


class Source:
    """A file that can be read more than once, and the notes made while reading it."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        self.notes: list[str] = []
        self.encoding_guessed = False
        self._encoding = encoding
        self._streams: list[IO[bytes]] = []
        self._piped: bytes | None = None
        if not path.is_file():
            with path.open("rb") as pipe:
                self._piped = _whole(pipe)
        with self._open() as stream:
            self.start = stream.read(4096)
        if not self.start:
            raise InputError("the file is empty. Export it again.")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def log_notes(self) -> None:
        """For results that carry no notes of their own. Unless logging is set up, they go to stderr."""
        for note in self.notes:
            logging.getLogger("topoveil").warning("%s: %s", self.path, note)

    def close(self) -> None:
        for stream in self._streams:
            stream.close()

    def _open(self) -> IO[bytes]:
        stream: IO[bytes] = self.path.open("rb") if self._piped is None else io.BytesIO(self._piped)
        self._streams.append(stream)
        magic = stream.read(10)
        stream.seek(0)
        if magic.startswith(b"\x1f\x8b"):
            return cast(IO[bytes], gzip.GzipFile(fileobj=stream))
        if magic.startswith(b"BZh") and magic.endswith(b"1AY&SY"):
            return bz2.BZ2File(stream)
        return lzma.LZMAFile(stream) if magic.startswith(b"\xfd7zXZ") else stream

    def content(self) -> bytes:
        with self._open() as stream:
            return _whole(stream)

    def archive(self) -> zipfile.ZipFile:
        archive = zipfile.ZipFile(io.BytesIO(self.content()))
        _check_length(sum(member.file_size for member in archive.infolist()), MAX_BYTES)
        return archive

    def count_lines(self, most: int) -> int:
        """About how many lines there are, found without decoding them. Counting stops past `most`."""
        count = 0
        with self._open() as stream:
            while count <= most and (chunk := stream.read(2**20)):
                count += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == 10)) or chunk.count(b"\r")
        return count

    def lines(self) -> Iterator[str]:
        """The decoded lines, each with its own line end."""
        return chain.from_iterable(self._batches())

    def _batches(self) -> Iterator[list[str]]:
        length = 0
        with io.TextIOWrapper(self._open(), self._codec(), "surrogateescape", newline="") as text:
            while chunk := text.read(2**17):
                rest = text.readline(_MAX_LINE + 1)
                _check_length(len(rest), _MAX_LINE)
                _check_length(length := length + len(chunk) + len(rest), _MAX_STREAMED)
                if not (chunk := chunk + rest).isascii():
                    chunk = self._mended(chunk).replace("\n\ufeff", "\n")  # where files were joined
                is_plain = not any(sign in chunk for sign in _OTHER_BREAKS)
                yield (
                    chunk.splitlines(keepends=True)
                    if is_plain
                    else io.StringIO(chunk, newline="").readlines()
                )

    def text(self) -> str:
        """All of the text, with plain line ends, and without the fence of a pasted code block."""
        decoded = self._mended(self.content().decode(self._codec(), "surrogateescape"))
        return re.sub(r"\A\s*```\w*|```\s*\Z", "", decoded.replace("\r\n", "\n").replace("\r", "\n"))

    def opening(self) -> str:
        """The start of the text, for telling its format."""
        with self._open() as stream:
            text = stream.read(2**16).decode(self._codec(), "replace").lstrip("\ufeff").replace("\r", "\n")
        return re.sub(r"\A\s*```\w*", "", text)

    def _mended(self, text: str) -> str:
        if not _UNDECODED.search(text):
            return text.lstrip("\ufeff")
        if self._encoding:
            raise InputError(f"the text is not in {self._encoding}. Name another with --encoding.")
        self.encoding_guessed = True
        self.note(
            "The text is not UTF-8, so it was read as Windows-1252. If names look wrong, save the file as "
            "UTF-8, or name a network file's encoding with --encoding."
        )
        return text.translate(_AS_CP1252).lstrip("\ufeff")

    def _codec(self) -> str:
        declared = _DECLARED.match(self.start)
        marked = next((name for mark, name in _MARKS if self.start.startswith(mark)), None)
        name = marked or self._encoding or (declared[1].decode() if declared else self._unmarked())
        try:
            "a".encode(name)
        except (LookupError, UnicodeError):
            raise InputError(f"{name!r} is not a known text encoding. Name one with --encoding.") from None
        return name

    def _unmarked(self) -> str:
        for magic, what in _FOREIGN.items():
            if self.start.startswith(magic):
                raise InputError(f"this is {what}.")
        even, odd = (self.start[k::2].count(0) / len(self.start) for k in (0, 1))
        if max(even, odd) > 0.2 and min(even, odd) < 0.05:
            return "utf-16-le" if odd > even else "utf-16-be"
        if len(re.findall(rb"[\x00-\x08\x0e-\x19]", self.start)) > 2 + len(self.start) / 50:
            raise InputError("this is neither text nor a binary format that is known. Export it as CSV.")
        return "utf-8"


def _whole(stream: IO[bytes]) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(2**20):
        content.write(chunk)
        _check_length(content.tell(), MAX_BYTES)
    return content.getvalue()


def _check_length(length: int, limit: int) -> None:
    if length > limit:
        raise InputError(f"it is too large: reading stops at {limit // 2**20:,} MB. Use a part of it.")


@contextmanager
def reading(path: str | Path, encoding: str | None = None) -> Iterator[Source]:
    """Open a file as a `Source`. Any failure inside becomes an InputError that starts with the path."""
    source = None
    try:
        source = Source(Path(path), encoding)
        yield source
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file in it.") from None
    except UnicodeError:
        raise InputError(f"{path}: the text's encoding is broken. Save it again as UTF-8.") from None
    except (RecursionError, MemoryError):
        raise InputError(f"{path}: it is too large or too deeply nested. Use a part of it.") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read it ({cause}). Check that it is whole and readable.") from None
    finally:
        if source:
            source.close()


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Around another library's parser, which may raise anything at a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"this is not a sound {what} ({error}). Export it again.") from None


@contextmanager
def writing(path: str | Path) -> Iterator[TextIO]:
    """Open a file for UTF-8 text. A failure becomes an InputError that starts with the path."""
    try:
        with open(path, "w", encoding="utf-8", newline="") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}). Choose another place.") from None
