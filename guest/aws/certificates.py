"""Gives each name that a client asks for a certificate from our authority."""

import datetime
import functools
import hashlib
import os
import pathlib
import ssl

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec


def derive_key(phrase: str) -> ec.EllipticCurvePrivateKey:
    """The keys are the same in every run, so they are no secret. Only containers in the guest trust them."""
    number = int.from_bytes(hashlib.sha256(phrase.encode()).digest()[:31])
    return ec.derive_private_key(number, ec.SECP256R1())


AUTHORITY = x509.load_pem_x509_certificate(pathlib.Path(__file__).with_name("authority.pem").read_bytes())
AUTHORITY_KEY = derive_key("multiverse-notebook aws authority")
SERVER_KEY = derive_key("multiverse-notebook aws server")
PEM = serialization.Encoding.PEM


def issue(name: str) -> x509.Certificate:
    return (
        x509.CertificateBuilder()
        .subject_name(x509.Name([x509.NameAttribute(x509.NameOID.ORGANIZATION_NAME, "AWS in the guest")]))
        .issuer_name(AUTHORITY.subject)
        .public_key(SERVER_KEY.public_key())
        .serial_number(int.from_bytes(hashlib.sha256(name.encode()).digest()[:16]))
        # These dates cover every start_date.
        .not_valid_before(datetime.datetime(1970, 1, 1))
        .not_valid_after(datetime.datetime(2262, 1, 1))
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), critical=False)
        .add_extension(x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(AUTHORITY.public_key()), critical=False)
        .sign(AUTHORITY_KEY, hashes.SHA256())
    )


@functools.cache
def find_context(name: str) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.num_tickets = 0
    context.sni_callback = choose_context
    key = SERVER_KEY.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    # Python reads a certificate only from a path.
    with open(os.memfd_create("certificate"), "wb", buffering=0) as file:
        file.write(issue(name).public_bytes(PEM) + key)
        context.load_cert_chain(f"/proc/self/fd/{file.fileno()}")
    return context


def choose_context(connection: ssl.SSLSocket, name: str | None, _context: ssl.SSLContext) -> None:
    if name:
        connection.context = find_context(name.lower())
