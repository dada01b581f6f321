"""A certificate authority for a lab, and the certificates of its broker and clients."""

import ipaddress
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from ndsm.errors import InputError
from ndsm_broker.files import write_private

__all__ = ["Certificates", "make_certificates"]

_AUTHORITY_LIFE = timedelta(days=3650)
_LIFE = timedelta(days=825)
_RENEW_WITHIN = timedelta(days=30)
# A meter's clock may be behind ours.
_BACKDATE = timedelta(days=1)
_HOST_NAME = re.compile(r"(\*\.)?[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*")


@dataclass(frozen=True)
class Certificates:
    ca_file: Path
    cert_file: Path
    key_file: Path
    client_folder: Path | None


@dataclass(frozen=True)
class _Pair:
    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey


def make_certificates(folder: Path, names: Iterable[str], logins: Iterable[str] = ()) -> Certificates:
    """Make a CA, a server certificate for the host names and addresses, and one for each login.

    What is there already stays, unless it is damaged, about to expire, from another CA or lacks a name.
    """
    folder, logins = folder.resolve(), list(logins)
    hosts = [_general_name(name) for name in dict.fromkeys(names)]
    if not hosts:
        raise InputError("A server certificate needs a name. Give the host name that clients connect to.")
    authority = _authority(folder)
    _provide(folder, "server", authority, hosts)
    for login in logins:
        _provide(folder / "clients", login, authority, [])
    return Certificates(
        folder / "ca.crt",
        folder / "server.crt",
        folder / "server.key",
        folder / "clients" if logins else None,
    )


def _general_name(name: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(name.strip().strip("[]")))
    except ValueError:
        pass
    try:
        host = name.strip().removesuffix(".").encode("idna").decode().lower()
    except UnicodeError:
        host = ""
    if not _HOST_NAME.fullmatch(host):
        raise InputError(
            f"{name!r} cannot be a name in a certificate. "
            "Give a host name or an IP address, without a scheme or a port."
        )
    return x509.DNSName(host)


def _authority(folder: Path) -> _Pair:
    if not (folder / "ca.crt").exists():
        key = ec.generate_private_key(ec.SECP256R1())
        subject = _subject("ndsm lab CA", "authority")
        builder = _draft(subject, key, _AUTHORITY_LIFE, authority=True).issuer_name(subject)
        return _save(folder, "ca", _Pair(builder.sign(key, hashes.SHA256()), key))
    # Clients already trust this CA, so it is never replaced unasked.
    pair = _load(folder, "ca")
    if pair is None:
        raise InputError(
            f"The CA in {folder} is damaged, unreadable or about to expire. Restore ca.crt and ca.key, "
            "or delete the folder to make a new CA, and give every client the new files."
        )
    return pair


def _provide(folder: Path, name: str, authority: _Pair, hosts: Sequence[x509.GeneralName]) -> None:
    if (kept := _load(folder, name)) and _serves(kept.certificate, authority, hosts):
        return
    key = ec.generate_private_key(ec.SECP256R1())
    # The nodes of a cluster are each other's clients.
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, *([ExtendedKeyUsageOID.SERVER_AUTH] if hosts else [])]
    issuer_key = x509.AuthorityKeyIdentifier.from_issuer_public_key(authority.key.public_key())
    builder = (
        _draft(_subject(name, "broker" if hosts else "client"), key, _LIFE, authority=False)
        .issuer_name(authority.certificate.subject)
        .add_extension(issuer_key, critical=False)
        .add_extension(x509.ExtendedKeyUsage(uses), critical=False)
    )
    if hosts:
        builder = builder.add_extension(x509.SubjectAlternativeName(hosts), critical=False)
    _save(folder, name, _Pair(builder.sign(authority.key, hashes.SHA256()), key))


def _serves(certificate: x509.Certificate, authority: _Pair, hosts: Sequence[x509.GeneralName]) -> bool:
    try:
        certificate.verify_directly_issued_by(authority.certificate)
        return all(
            host in certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
            for host in hosts
        )
    except (ValueError, InvalidSignature, x509.ExtensionNotFound):
        return False


def _subject(name: str, unit: str) -> x509.Name:
    return x509.Name(
        [
            x509.NameAttribute(NameOID.ORGANIZATIONAL_UNIT_NAME, unit),
            # X.509 allows no more, and a concentrator's login can be longer.
            x509.NameAttribute(NameOID.COMMON_NAME, name[:64]),
        ]
    )


def _draft(
    subject: x509.Name, key: ec.EllipticCurvePrivateKey, life: timedelta, *, authority: bool
) -> x509.CertificateBuilder:
    now = datetime.now(UTC)
    usage = x509.KeyUsage(
        digital_signature=True,
        key_cert_sign=authority,
        crl_sign=authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - _BACKDATE)
        .not_valid_after(now - _BACKDATE + life)
        .add_extension(
            x509.BasicConstraints(ca=authority, path_length=0 if authority else None), critical=True
        )
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _load(folder: Path, name: str) -> _Pair | None:
    try:
        certificate = x509.load_pem_x509_certificate((folder / f"{name}.crt").read_bytes())
        key = serialization.load_pem_private_key((folder / f"{name}.key").read_bytes(), password=None)
    except (OSError, ValueError, TypeError, UnsupportedAlgorithm):
        return None
    if not isinstance(key, ec.EllipticCurvePrivateKey) or key.public_key() != certificate.public_key():
        return None
    if certificate.not_valid_after_utc < datetime.now(UTC) + _RENEW_WITHIN:
        return None
    return _Pair(certificate, key)


def _save(folder: Path, name: str, pair: _Pair) -> _Pair:
    pem = serialization.Encoding.PEM
    key = pair.key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    write_private(folder / f"{name}.key", key.decode())
    write_private(folder / f"{name}.crt", pair.certificate.public_bytes(pem).decode())
    return pair
