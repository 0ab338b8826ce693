"""The configuration file that every party starts from: JSON, with a format number."""

import os
from pathlib import Path
from typing import Annotated, TypeVar

import msgspec
from msgspec import Meta

from topoveil.errors import InputError
from topoveil.protocol.message_faults import MessageFaults

FORMAT = 1


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A part of a configuration file."""


class Login(Section, frozen=True, kw_only=True):
    """How one party reaches the broker."""

    host: Annotated[str, Meta(min_length=1)]
    port: Annotated[int, Meta(ge=1, le=65535)]
    deployment: Annotated[str, Meta(pattern="^[a-z0-9]+$")]
    password: str
    tls: bool = False
    ca: str | None = None  # the PEM text of the authority to trust; None trusts the system's


class Config(Section, frozen=True, kw_only=True):
    format: int = FORMAT
    run: Annotated[str, Meta(pattern="^[A-Za-z0-9_-]{1,32}$")]  # messages of any other run are dropped
    broker: Login
    weather: MessageFaults | None = None


class _Header(msgspec.Struct):
    format: int


C = TypeVar("C", bound=Config)


def read_config(path: Path, kind: type[C], run: str | None = None) -> C:
    """Read and check a file. `run` replaces the run tag in it."""
    try:
        text = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. `topoveil deploy` writes it.") from None
    try:
        config = msgspec.json.decode(versioned_json(text, FORMAT, path), type=kind)
        if run is None:
            return config
        return msgspec.json.decode(msgspec.json.encode(msgspec.structs.replace(config, run=run)), type=kind)
    except (msgspec.DecodeError, UnicodeError) as error:
        cure = "Correct it, or write it again with `topoveil deploy`."
        raise InputError(f"{path} is not a sound configuration for this program: {error}. {cure}") from None


def versioned_json(data: bytes, known: int, what: object) -> str:
    """The text of a file whose format is `known`. Editors on Windows add a byte-order mark, or use UTF-16."""
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    check_format(msgspec.json.decode(text, type=_Header).format, known, what)
    return text


def check_format(found: int, known: int, what: object) -> None:
    if found != known:
        raise InputError(f"{what} has format {found}, and this topoveil reads {known}. Upgrade topoveil.")


def write_config(path: Path, config: Config) -> None:
    """The file holds secrets, so only its owner may read it."""
    with open(path, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(msgspec.json.format(msgspec.json.encode(config)) + b"\n")
