"""A deployment for one's own machines and broker: one file a party, and the broker's files."""

import ipaddress
import ssl
from dataclasses import replace
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from topoveil.errors import InputError
from topoveil_broker.access import Access
from topoveil_lab.deploy.clients import client_files
from topoveil_lab.planning.plan import Plan
from topoveil_lab.provisioning import configs
from topoveil_lab.provisioning.description import FILE, Description, encode
from topoveil_lab.provisioning.services import service_names

LOOPBACK = ("localhost", "127.0.0.1", "::1")
SYSTEM = "system"  # in place of an authority's file: those that the node's system trusts


def files(
    description: Description, plan: Plan, access: Access, site: configs.Site, ca: str | None
) -> dict[str, bytes]:
    """Return the deployment's secret files by path.

    With TLS and no `ca`, the broker gets a new certificate from a new authority.

    Raises:
        InputError: `ca` names no certificate.
    """
    tls = configs.tls_files(*(host for host, _ in site.addresses)) if site.tls and ca is None else {}
    if ca not in (None, SYSTEM):
        tls = {"ca.pem": _authority(Path(str(ca))).encode()}
    if tls:
        site = replace(site, ca=tls["ca.pem"].decode())
    if site.cluster:
        broker = configs.cluster_files(access, site, ".", "store")
    else:
        broker = configs.broker_files(access, ".", site.port, site.tls, bind_address(site.host))
    found = {f"broker/{name}": data for name, data in (broker | tls).items()} | {FILE: encode(description)}
    services, parties = (
        service_names(description.names),
        configs.configs(description, plan, access, site, "first"),
    )
    for party, config in parties.items():
        found |= configs.party_files(plan, config, f"{services[party]}.json")
    return found | client_files(access, parties, services)


def is_loopback(host: str) -> bool:
    """Return whether only this machine can reach `host`."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in LOOPBACK


def bind_address(host: str) -> str:
    """Return the address on which a broker listens in order to be reached as `host`."""
    return host if is_loopback(host) else "::" if ":" in host else "0.0.0.0"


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
