"""Throwaway keys and certificates for the test servers."""

import ipaddress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed25519
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, PublicFormat


class Certificates(NamedTuple):
    """Paths. The last two hold their keys as well, and the server's is valid for 127.0.0.1 alone."""

    authority: str
    server: str
    client: str


def make_ssh_key(path):
    key = ed25519.Ed25519PrivateKey.generate()
    path.touch(0o600)
    path.write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.OpenSSH, NoEncryption()))
    Path(f"{path}.pub").write_bytes(
        key.public_key().public_bytes(Encoding.OpenSSH, PublicFormat.OpenSSH) + b"\n"
    )
    return str(path)


def make_certificates(folder):
    keys = {name: ec.generate_private_key(ec.SECP256R1()) for name in Certificates._fields}
    loopback = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    now = datetime.now(UTC)
    for name, key in keys.items():
        is_authority = name == "authority"
        certificate = (
            x509.CertificateBuilder()
            .subject_name(x509.Name.from_rfc4514_string(f"CN={name}"))
            .issuer_name(x509.Name.from_rfc4514_string("CN=authority"))
            .public_key(key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - timedelta(days=1))
            .not_valid_after(now + timedelta(days=1))
            .add_extension(x509.BasicConstraints(is_authority, None) if is_authority else loopback, False)
            .sign(keys["authority"], hashes.SHA256())
        )
        private = (
            b"" if is_authority else key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        )
        (folder / f"{name}.pem").write_bytes(certificate.public_bytes(Encoding.PEM) + private)
    return Certificates(*(str(folder / f"{name}.pem") for name in keys))
