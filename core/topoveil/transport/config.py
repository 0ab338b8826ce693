"""The configuration file that every party starts from: JSON, with a format number."""

from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Annotated, ClassVar, TypeVar

import msgspec
from msgspec import Meta

from topoveil.atomic import write_atomically
from topoveil.errors import InputError
from topoveil.protocol.message_faults import MessageFaults

FORMAT = 1

Host = Annotated[str, Meta(min_length=1)]
Port = Annotated[int, Meta(ge=1, le=65535)]


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A part of a configuration file."""

    # Keys that release 0.1.0 would refuse. They are written only when they differ from their defaults.
    newer_keys: ClassVar[tuple[str, ...]] = ()


class Login(Section, frozen=True, kw_only=True):
    """How one party reaches the broker."""

    newer_keys = ("fallbacks", "secret_client_id")

    host: Host
    port: Port
    deployment: Annotated[str, Meta(pattern="^[a-z0-9]+$")]
    password: str
    tls: bool = False
    ca: str | None = None  # the PEM text of the authority to trust; None trusts the system's
    fallbacks: tuple[tuple[Host, Port], ...] = ()  # the cluster's other servers, to try in turn
    secret_client_id: bool = False  # for brokers on which any login could evict this one by taking its id

    def client_id(self, username: str) -> str:
        """Return the MQTT client id: the login, and under `secret_client_id` a hash of the password."""
        suffix = blake2b(self.password.encode(), person=b"client-id", digest_size=8).hexdigest()
        return f"{username}-{suffix}" if self.secret_client_id else username


class Config(Section, frozen=True, kw_only=True):
    """What the files of all parties hold."""

    format: int = FORMAT
    run: Annotated[str, Meta(pattern="^[A-Za-z0-9_-]{1,32}$")]  # messages of any other run are dropped
    broker: Login
    weather: MessageFaults | None = None  # message faults to inject, in an experiment


class _Header(msgspec.Struct):
    format: int


C = TypeVar("C", bound=Config)


def read_config(path: Path, kind: type[C], run: str | None = None) -> C:
    """Read and check a configuration file.

    Args:
        path: The file.
        kind: The class of the party's configuration.
        run: A run tag to use in place of the file's.

    Raises:
        InputError: The file is missing, malformed or of a newer format.
    """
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
    """Raise InputError unless the format number `found` in the file `what` is the `known` one."""
    if found != known:
        raise InputError(f"{what} has format {found}, and this topoveil reads {known}. Upgrade topoveil.")


def encode_config(config: Config) -> bytes:
    """Return the content of a configuration file. Release 0.1.0 reads it, unless it uses a newer feature."""
    return msgspec.json.format(msgspec.json.encode(_without_unused_keys(config))) + b"\n"


def write_config(path: Path, config: Config) -> None:
    """Write a configuration file. It holds secrets, so only its owner may read it."""
    write_atomically(path, encode_config(config), private=True)


def _without_unused_keys(item: object) -> object:
    if not isinstance(item, Section):
        return item
    defaults = _newer_defaults(type(item))
    return {
        key: _without_unused_keys(value)
        for key, value in msgspec.structs.asdict(item).items()
        if value is not msgspec.UNSET and value != defaults.get(key, msgspec.UNSET)
    }


@cache
def _newer_defaults(kind: type[Section]) -> dict[str, object]:
    return {each.name: each.default for each in msgspec.structs.fields(kind) if each.name in kind.newer_keys}
