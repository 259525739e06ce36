"""A certificate authority for TCPCL's TLS, with RFC 9174's names and purposes."""

import datetime
import itertools
import ssl

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

BUNDLE_EID = x509.ObjectIdentifier("1.3.6.1.5.5.7.8.11")
BUNDLE_SECURITY = x509.ObjectIdentifier("1.3.6.1.5.5.7.3.35")
WEB = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
IA5_STRING = 0x16
PEM = serialization.Encoding.PEM

_numbers = itertools.count(1)


def _name(text):
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


class Authority:
    def __init__(self, folder):
        self._folder = folder
        self._key = ec.generate_private_key(ec.SECP256R1())
        self._name = _name(f"authority {next(_numbers)}")
        self.path = self._sign(self._name, self._key, [x509.BasicConstraints(True, None)])

    def _sign(self, subject, key, extensions, days=1):
        now = datetime.datetime.utcnow()
        builder = x509.CertificateBuilder(
            self._name, subject, key.public_key(), next(_numbers), now - datetime.timedelta(7),
            now + datetime.timedelta(days))
        for extension in extensions:
            builder = builder.add_extension(extension, critical=False)
        path = self._folder / f"{next(_numbers)}.crt"
        path.write_bytes(builder.sign(self._key, hashes.SHA256()).public_bytes(PEM))
        return path

    def issue(self, *nodes, purposes=(BUNDLE_SECURITY, *WEB), also=(), days=1):
        """A link's three TLS settings, for a certificate that names `nodes`."""
        key = ec.generate_private_key(ec.SECP256R1())
        names = [x509.OtherName(BUNDLE_EID, bytes([IA5_STRING, len(node)]) + node.encode())
                 for node in nodes]
        extensions = [x509.SubjectAlternativeName([*names, *also, x509.DNSName("localhost")])]
        if purposes:
            extensions.append(x509.ExtendedKeyUsage(purposes))
        certificate = self._sign(_name("node"), key, extensions, days)
        certificate.with_suffix(".key").touch(0o600)
        certificate.with_suffix(".key").write_bytes(key.private_bytes(
            PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
        return {"tls_certificate": certificate, "tls_key": certificate.with_suffix(".key"),
                "tls_ca": self.path}


def context(settings, server=False):
    """An SSLContext from what `issue` gave, which requires a certificate of the other end."""
    made = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server else ssl.PROTOCOL_TLS_CLIENT)
    made.check_hostname = False
    made.verify_mode = ssl.CERT_REQUIRED
    made.load_verify_locations(settings["tls_ca"])
    if "tls_certificate" in settings:
        made.load_cert_chain(settings["tls_certificate"], settings["tls_key"])
    return made
