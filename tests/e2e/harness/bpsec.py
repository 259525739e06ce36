"""Key sets, and BIB-HMAC-SHA2 (RFC 9173) on hmac and cbor2, sharing nothing with the gateway."""

import base64
import hashlib
import hmac
import json
from dataclasses import replace

import cbor2

from . import bpv7

BIB, BCB = 11, 12


def secret(name):
    """The 32 bytes that the tests' key of that name has."""
    return hashlib.sha256(name.encode()).digest()


def encode_key(key):
    return base64.urlsafe_b64encode(key).decode().rstrip("=")


def write_keys(path, *names):
    keys = [{"kty": "oct", "kid": name, "k": encode_key(secret(name))} for name in names]
    path.write_text(json.dumps({"keys": keys}))
    path.chmod(0o600)
    return path


def rule(role, service="integrity", key="ops", **more):
    return {"role": role, "service": service, "key": key, **more}


def both(role, **more):
    return [rule(role, **more), rule(role, "confidentiality", "hide", **more)]


def signature(bundle, number, flags, key):
    """HMAC 256/256 of the payload with every scope flag."""
    headers = b"".join(map(cbor2.dumps, [bpv7.PAYLOAD, 1, 0, BIB, number, flags]))
    text = b"\x07" + bpv7.split(bundle.encode())[0] + headers + cbor2.dumps(bundle.payload)
    return hmac.digest(secret(key), text, "sha256")


def bib(bundle, number, key="ops", source="ipn:977000.8.0", context=1, flags=0):
    items = [[1], context, 1, bpv7.encode_eid(source), [[1, 5], [3, 7]],
             [[[1, signature(bundle, number, flags, key)]]]]
    return bpv7.Block(BIB, number, b"".join(map(cbor2.dumps, items)), flags, bpv7.NO_CRC)


def sign(bundle, **options):
    return replace(bundle, extensions=[bib(bundle, 9, **options), *bundle.extensions],
                   payload_crc=bpv7.NO_CRC)


def fragment(bundle, size):
    """Only the first fragment has the blocks that do not ask to be in each."""
    return [replace(bundle, flags=bundle.flags | 1, fragment=(start, len(bundle.payload)),
                    payload=bundle.payload[start:start + size],
                    extensions=[each for each in bundle.extensions if not start or each.flags & 1])
            for start in range(0, len(bundle.payload), size)]


def security_blocks(bundle):
    return [block for block in bundle.extensions if block.type in (BIB, BCB)]
