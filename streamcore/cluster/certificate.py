"""The certificate by which the processes of one `local:N` know each other. Loopback alone admits every account."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

_NAME = "certificate.pem"  # with its key


def write_certificate(folder: Path) -> None:
    """Dask's own temporary one has an RSA key, which takes up to half a second to make."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "streamcore")])
    builder = x509.CertificateBuilder().subject_name(name).issuer_name(name).public_key(key.public_key())
    builder = builder.serial_number(x509.random_serial_number())
    builder = builder.not_valid_before(now - timedelta(days=1)).not_valid_after(now + timedelta(days=365))
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / _NAME).touch(0o600, exist_ok=False)
    (folder / _NAME).write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem) + secret)


def security_of(folder: Path) -> Any:
    """Both ends of a connection must show that certificate, whatever Dask's configuration says."""
    from distributed import Security

    roles = [f"tls_{role}_{part}" for role in ("client", "scheduler", "worker") for part in ("cert", "key")]
    files = dict.fromkeys(["tls_ca_file", *roles], str(folder / _NAME))
    return Security(require_encryption=True, tls_ciphers=None, **files)  # type: ignore[no-untyped-call]
