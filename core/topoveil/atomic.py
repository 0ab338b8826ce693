"""Writes a file so that a crash leaves it either as it was or complete."""

import contextlib
import os
import sys
from pathlib import Path


def write_atomically(path: Path, data: bytes, *, private: bool = False, durable: bool = False) -> None:
    """Write `data` to a draft beside `path`, and rename the draft.

    Args:
        path: The file to create or replace.
        data: Its new content.
        private: Whether only the owner may read it.
        durable: Whether it must survive a power cut too, which costs two waits for the disk.

    Raises:
        OSError: It cannot be written. The file is then as it was.
    """
    draft = path.with_name(f"{path.name}.part")
    draft.unlink(missing_ok=True)  # a leftover could be a link, or have wider rights
    try:
        with open(
            draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600 if private else 0o666)
        ) as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise
    if durable and sys.platform != "win32":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
