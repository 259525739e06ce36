"""Ed25519 keys, and the _dtn_domain SVCB records that publish them."""

import base64
import os

import dns.message
import dns.query
import dns.rdatatype
import nacl.exceptions
import nacl.signing

# The draft leaves both numbers to be assigned, so two parties have to agree on them.
DTN_ALG, DTN_PUBKEY = 65280, 65281
PORT = 3
SPKI_HEAD = bytes.fromhex("302a300506032b6570032100")  # RFC 8410; "MCowBQYDK2VwAyEA" in base64


class Key:
    def __init__(self):
        self._secret = nacl.signing.SigningKey(os.urandom(32))
        self.raw = bytes(self._secret.verify_key)
        self.der = SPKI_HEAD + self.raw
        self.text = base64.b64encode(self.der).decode()

    def sign(self, nonce):
        return self._secret.sign(nonce).signature

    def record(self, domain, params="", target=".", priority=1, algorithm="ed25519", value=None):
        """A zone line. `value` is the bytes of dtn-pubkey, by default the draft's base64."""
        escaped = "".join(f"\\{octet:03}" for octet in value or self.text.encode())
        return (f"_dtn_domain.{domain}. IN SVCB {priority} {target} {params} "
                f'key{DTN_ALG}={algorithm} key{DTN_PUBKEY}="{escaped}"')


class Resolver:
    """Asks the one name server at `address`, "IP:PORT"."""

    def __init__(self, address):
        self._ip, port = address.split(":")
        self._port = int(port)

    def _ask(self, name, kind):
        answer = dns.query.tcp(dns.message.make_query(name, kind), self._ip, 60, self._port)
        return [record for records in answer.answer if records.rdtype == kind for record in records]

    def _services(self, domain):
        records = self._ask(f"_dtn_domain.{domain}", dns.rdatatype.SVCB)
        return sorted(records, key=lambda record: record.priority)

    def keys(self, domain):
        found = []
        for record in self._services(domain):
            algorithm, key = record.params.get(DTN_ALG), record.params.get(DTN_PUBKEY)
            if algorithm and key and algorithm.value == b"ed25519":
                der = base64.b64decode(key.value, validate=True)
                if der[:-32] == SPKI_HEAD:
                    found.append(nacl.signing.VerifyKey(der[-32:]))
        return found

    def endpoint(self, domain):
        """Where the domain's first speaker listens."""
        record = self._services(domain)[0]
        host = domain if record.target.to_text() == "." else record.target
        return f"{self._ask(host, dns.rdatatype.A)[0].address}:{record.params[PORT].port}"


def verifies(keys, nonce, signature):
    for key in keys:
        try:
            key.verify(nonce, signature)
            return True
        except (nacl.exceptions.BadSignatureError, ValueError):
            continue
    return False
