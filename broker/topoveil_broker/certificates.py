"""A private certificate authority, and the one server certificate that it ever signs.

The authority's key is never stored, so trusting `ca.pem` trusts this broker and nothing else. Both
certificates carry the extensions that RFC 5280 asks for and Python 3.13 checks by default.
"""

import datetime
import ipaddress
import os
import re
import secrets
from collections.abc import Iterable
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from topoveil.errors import InputError
from topoveil_broker.tls import TlsFiles

_HOST_NAME = re.compile(r"(\*\.)?[\w-]+(\.[\w-]+)*", re.ASCII)
_PURPOSES = (ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH)


def make_certificates(folder: Path, hosts: Iterable[str], *, days: int = 825) -> TlsFiles:
    """Write ca.pem, certificate.pem and key.pem for a broker reached by any of these names or addresses.

    The servers of a cluster share the certificate, and also show it to each other as clients.

    Args:
        folder: Where to write. Files already there are never replaced, since clients may trust them.
        hosts: The names and addresses.
        days: How long the certificates last.

    Raises:
        InputError: A host is malformed, a file exists, or the folder cannot be written.
    """
    names = [_general_name(host) for host in dict.fromkeys(hosts)]
    if not names:
        raise InputError("a certificate needs the broker's host name or address; give at least one")
    if days < 1:
        raise InputError(f"a certificate cannot last {days} days; give 1 or more")
    files = TlsFiles.inside(folder)
    ca, certificate, key = _issue(names, days)
    for path in (files.ca, files.certificate, files.key):
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and clients may rely on it; remove it or choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        files.key.touch(0o600, exist_ok=False)
        files.key.write_bytes(key)
        files.certificate.write_bytes(certificate)
        files.ca.write_bytes(ca)
    except OSError as error:
        raise InputError(f"cannot write in {folder} ({error.strerror}); choose another folder") from None
    return files


def _general_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        pass
    try:
        name = host.encode("idna").decode()
    except UnicodeError:
        name = ""
    if not _HOST_NAME.fullmatch(name):
        raise InputError(f"{host!r} is not a host name or an address; give it with no scheme, port or space")
    return x509.DNSName(name)


def _issue(names: list[x509.GeneralName], days: int) -> tuple[bytes, bytes, bytes]:
    """The authority's certificate, the server's, and the server's key, as PEM."""
    ca_key, key = ec.generate_private_key(ec.SECP256R1()), ec.generate_private_key(ec.SECP256R1())
    issuer = _name(f"topoveil authority {secrets.token_hex(4)}")
    now = datetime.datetime.now(datetime.UTC)

    def draft(subject: x509.Name, holder: ec.EllipticCurvePrivateKey, ca: bool) -> x509.CertificateBuilder:
        return (
            x509.CertificateBuilder()
            .subject_name(subject)
            .issuer_name(issuer)
            .public_key(holder.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - datetime.timedelta(days=1))  # some clocks are slow
            .not_valid_after(now + datetime.timedelta(days=days))
            .add_extension(x509.BasicConstraints(ca=ca, path_length=0 if ca else None), critical=True)
            .add_extension(_key_usage(ca), critical=True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(holder.public_key()), critical=False)
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(ca_key.public_key()), False)
        )

    server = (
        draft(_name("topoveil broker"), key, ca=False)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.ExtendedKeyUsage(_PURPOSES), critical=False)
    )
    pem = serialization.Encoding.PEM
    return (
        draft(issuer, ca_key, ca=True).sign(ca_key, hashes.SHA256()).public_bytes(pem),
        server.sign(ca_key, hashes.SHA256()).public_bytes(pem),
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()),
    )


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _key_usage(ca: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=not ca,
        key_cert_sign=ca,
        crl_sign=ca,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
