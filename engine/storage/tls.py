"""Sets up TLS with the trusted authorities and the client certificate. Verification is always on."""

import os
import ssl

from engine.errors import InvalidInput, reason
from engine.storage.protocol import StorageOptions
from engine.translation import tr


def tls_context(options: StorageOptions) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    files = [options.ca_file] if options.ca_file else options.variable("RESTIC_CACERT").split(",")
    authorities = list(filter(None, files))
    for path in authorities:
        try:
            context.load_verify_locations(os.path.expanduser(path))
        except OSError as error:
            raise _unusable(path, error, tr("it does not hold a certificate in PEM form")) from error
    if not authorities:
        _load_system_authorities(context)
    if path := options.client_certificate_file or options.variable("RESTIC_TLS_CLIENT_CERT"):
        try:
            # Without a password, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(os.path.expanduser(path), password="")
        except OSError as error:
            raise _unusable(
                path, error, tr("it does not hold a certificate and its unencrypted key in PEM form")
            ) from error
    return context


def _load_system_authorities(context: ssl.SSLContext) -> None:
    context.load_default_certs()
    # A bundled OpenSSL looks where the system that built it kept its authorities.
    if not context.cert_store_stats()["x509_ca"]:
        import certifi

        context.load_verify_locations(certifi.where())


def _unusable(path: str, error: OSError, wrong_content: str) -> InvalidInput:
    cause = wrong_content if isinstance(error, ssl.SSLError) else reason(error)
    return InvalidInput(tr("Cannot use the certificate file {path}: {reason}.", path=path, reason=cause))
