"""Where the live view listens, and who may use it. Importing this loads no web or numerical code."""

import errno
import ipaddress
import os
import secrets
import socket
from dataclasses import dataclass
from urllib.parse import quote, urlsplit

from topoveil.errors import InputError

HOST, PORT = "127.0.0.1", 8765
TOKEN_VARIABLE = "TOPOVEIL_LIVE_TOKEN"


@dataclass(frozen=True)
class Address:
    """A socket that is listening, with the name that the user gave for it, and the token."""

    listener: socket.socket
    host: str
    token: str

    @property
    def is_local(self) -> bool:
        """Whether only this machine can connect."""
        return ipaddress.ip_address(self.listener.getsockname()[0]).is_loopback

    @property
    def url(self) -> str:
        """The page, with the token."""
        host = {"0.0.0.0": HOST, "::": "::1"}.get(self.host, self.host)
        host = f"[{host}]" if ":" in host else host
        return f"http://{host}:{self.listener.getsockname()[1]}/?token={quote(self.token, safe='')}"

    def answers_to(self, host_header: str) -> bool:
        """Whether a request names this server. Any other name may be a web site's that resolves to here."""
        try:
            name = urlsplit(f"//{host_header}").hostname or ""
        except ValueError:
            return False
        try:
            return ipaddress.ip_address(name).is_loopback or not self.is_local
        except ValueError:
            machine = socket.gethostname().lower()
            outward = () if self.is_local else (machine, f"{machine}.local")
            return name in ("localhost", self.host.lower(), *outward)

    def accepts(self, token: str) -> bool:
        """Whether this is the token."""
        return secrets.compare_digest(*(text.encode(errors="replace") for text in (token, self.token)))


def listen(host: str, port: int, port_flag: str) -> Address:
    """Take a port. With port 0, the system chooses a free one.

    Args:
        host: The address to bind to.
        port: The port.
        port_flag: The option that sets the port, for the error message.

    Raises:
        InputError: The port is in use or forbidden, or the address is not this machine's.
    """
    host = host.strip("[]") or HOST
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, TypeError) as error:
        trouble = {errno.EADDRINUSE: "is in use", errno.EACCES: "is not open to this user"}
        if cause := trouble.get(getattr(error, "errno", 0)):
            cure = f"Choose another with {port_flag} PORT, or any free one with {port_flag} 0."
            raise InputError(f"port {port} of {host} {cause}. {cure}") from None
        raise InputError(
            f"the live view cannot listen on {host!r}. Give an address of this machine, such as {HOST}."
        ) from None
    return Address(listener, host, os.environ.get(TOKEN_VARIABLE, "").strip() or secrets.token_urlsafe(18))
