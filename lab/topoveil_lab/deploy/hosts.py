"""A deployment for one's own machines and broker: one file a party, and the broker's files."""

import ssl
from dataclasses import replace
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from topoveil.errors import InputError
from topoveil_broker.access import Access
from topoveil_lab.planning.plan import Plan
from topoveil_lab.provisioning import configs as shares
from topoveil_lab.provisioning.description import FILE, Description, encode
from topoveil_lab.provisioning.services import service_names

LOOPBACK = ("localhost", "127.0.0.1", "::1")
SYSTEM = "system"  # in place of an authority's file: those that the node's system trusts


def files(
    description: Description, plan: Plan, access: Access, site: shares.Site, ca: str | None
) -> dict[str, bytes]:
    """All are secret. With TLS and no `ca`, the broker gets a new certificate from a new authority."""
    tls = shares.tls_files(site.host) if site.tls and ca is None else {}
    if tls or ca not in (None, SYSTEM):
        site = replace(site, ca=tls["ca.pem"].decode() if tls else _authority(Path(str(ca))))
    address = site.host if site.host in LOOPBACK else "::" if ":" in site.host else "0.0.0.0"
    broker = shares.broker_files(access, ".", site.port, site.tls, address) | tls
    found = {f"broker/{name}": data for name, data in broker.items()} | {FILE: encode(description)}
    services = service_names(description.names)
    for party, config in shares.configs(description, plan, access, site, "first").items():
        found |= shares.party_files(plan, config, f"{services[party]}.json")
    return found


def _authority(path: Path) -> str:
    """The certificates in a file, in PEM or DER form. A key that is kept with them stays behind."""
    cure = f"Give the certificate of the broker's authority, or `--ca {SYSTEM}`."
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. {cure}") from None
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        data = data.decode("utf-16", "replace").encode()
    try:
        pem = ssl.PEM_HEADER.encode() in data
        found = x509.load_pem_x509_certificates(data) if pem else [x509.load_der_x509_certificate(data)]
    except ValueError:
        raise InputError(f"{path} holds no certificate. {cure}") from None
    return b"".join(certificate.public_bytes(Encoding.PEM) for certificate in found).decode()
