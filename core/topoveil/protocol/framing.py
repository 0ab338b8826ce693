"""Frames the records of an append-only file: each gets a mark, its length and its CRC-32."""

import struct
import zlib

_MARK = b"\xf0\x9e"
_FRAME = struct.Struct(">2sII")


def frame(record: bytes) -> bytes:
    """Return the bytes that stand for `record` in a file."""
    return _FRAME.pack(_MARK, len(record), zlib.crc32(record)) + record


def unframe(data: bytes) -> tuple[list[bytes], int]:
    """Return the whole records at the start of `data`, and how many bytes they take.

    Raises:
        ValueError: What follows them is damage, and not a last write that was cut short.
    """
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
