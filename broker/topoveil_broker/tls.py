"""The files with which a broker serves TLS."""

import ssl
from dataclasses import dataclass
from pathlib import Path

from topoveil.errors import InputError


@dataclass(frozen=True)
class TlsFiles:
    """Paths of PEM files. Clients are given `ca`; only the broker is given `key`."""

    ca: Path
    certificate: Path
    key: Path

    @classmethod
    def inside(cls, folder: Path) -> "TlsFiles":
        """The files under their usual names."""
        return cls(folder / "ca.pem", folder / "certificate.pem", folder / "key.pem")

    def server_context(self) -> ssl.SSLContext:
        """A context that serves TLS 1.2 or later with these files."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        try:
            context.load_cert_chain(self.certificate, self.key, password="")  # never prompt
        except OSError as error:
            raise InputError(
                f"cannot serve TLS with {self.certificate} and {self.key} ({error.strerror}); "
                "give a PEM certificate and its own key, with no passphrase"
            ) from None
        return context

    def client_context(self) -> ssl.SSLContext:
        """A context that trusts `ca`, and accepts its certificates under any host name."""
        context = ssl.create_default_context(cafile=self.ca)
        context.check_hostname = False
        return context
