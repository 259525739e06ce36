"""Peering over TLS: between gateways, and with grpcio and the openssl command."""

import contextlib
import os
import ssl
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import grpc
import pytest

from harness import dpp, free_address, peering
from harness import pki as dtn_pki
from harness.clock import WrongClock
from harness.peering import (A, B, C, address, call_one_way, dialling, passive, pinned,
                             wait_for_exchange, wait_for_failure)
from harness.process import Process
from harness.program import environment
from harness.stream import PEER, START, Ack, Segment, wait_for_link
from harness.waiting import PATIENCE

pytest_plugins = ["harness.stream"]

speaker, remote = peering.speaker, peering.remote


@dataclass
class Certificate:
    path: Path
    key: Path

    @property
    def settings(self):
        return {"certificate": self.path, "key": self.key}

    @property
    def pair(self):
        return self.key.read_bytes(), self.path.read_bytes()


def openssl(*arguments, check=True, env=None):
    return subprocess.run(["openssl", *arguments], input="", capture_output=True, text=True,
                          errors="replace", check=check, timeout=PATIENCE, env=environment(env))


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    """Certificates by name. Those of A and B come from "ca", the latter by an intermediate."""
    folder, made = tmp_path_factory.mktemp("pki"), {}

    def issue(name, issuer=None, domain=None, env=None):
        new = made[name] = Certificate(folder / f"{name}.crt", folder / f"{name}.key")
        request = folder / f"{name}.csr"
        extension = f"subjectAltName=DNS:{domain}" if domain else "basicConstraints=CA:TRUE"
        openssl("req", "-new", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                "-keyout", new.key, "-subj", f"/CN={name}", "-addext", extension, "-out", request)
        signer = ["-CA", made[issuer].path, "-CAkey", made[issuer].key] if issuer else [
            "-key", new.key]
        openssl("x509", "-req", "-in", request, "-copy_extensions", "copy", "-days", "2", *signer,
                "-out", new.path, env=env)

    issue("ca")
    issue("intermediate", "ca")
    issue(A, "ca", A)
    issue(B, "intermediate", B)
    made[B].path.write_text(made[B].path.read_text() + made["intermediate"].path.read_text())
    issue("other", "ca", C)
    issue("self-signed", None, B)
    issue("expired", "ca", B, env=WrongClock(folder, time.time() - 3 * 86400).env)
    return made


BAD_FOR_B = [("other", "is not for b.example"), ("self-signed", "not trusted: self-signed"),
             ("expired", "certificate has expired")]


def calling(pki, name=None):
    """The options of a call to A by grpcio, which shows the certificate of this name."""
    pair = pki[name].pair if name else ()
    return {"tls": grpc.ssl_channel_credentials(pki["ca"].path.read_bytes(), *pair), "name": A}


def test_gateways_peer_with_mutual_tls(speaker, pki):
    """One trusts an authority, and the other just the peer's own certificate."""
    b = speaker(B, passive(A, tls="mutual", tls_ca=pki[A].path), tls=pki[B].settings)
    a = speaker(A, dialling(b, tls="mutual", tls_ca=pki["ca"].path), tls=pki[A].settings)
    wait_for_exchange(a, b)
    assert a.show("peers")[0]["tls"] and b.show("peers")[0]["tls"]
    b.stop()
    a.wait_for_log("the speaker is shutting down")


def test_a_peers_broken_tls_leaves_a_links_tls_alone(speaker, pki, tcp, tmp_path):
    """Both use OpenSSL on one thread, and so share its queue of errors."""
    authority, listen = dtn_pki.Authority(tmp_path), free_address()
    link = {"name": "link", "type": "tcpcl", "listen": listen, **authority.issue("ipn:977001.1.0")}
    a = speaker(A, tls=pki[A].settings, links=[link])
    session = tcp.dial(listen).establish(dtn_pki.context(authority.issue(PEER)))

    caller = tcp.dial(address(a))
    trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trusting.load_verify_locations(pki["ca"].path)
    caller.socket = trusting.wrap_socket(caller.socket, server_hostname=A)
    caller.take(1)
    os.write(caller.socket.fileno(), b"this is no TLS record")
    with contextlib.suppress(ssl.SSLError, ConnectionError):
        while caller.socket.recv(4096):
            pass

    for transfer in range(2):
        session.send(Segment(START, transfer, b"", b"\x9f"))
        while not isinstance(session.read(), Ack):
            pass
    wait_for_link(a, connections_failed=0)


def test_the_systems_authorities_are_the_default(speaker, pki):
    b = speaker(B, passive(A), tls=pki[B].settings)
    wait_for_exchange(speaker(A, dialling(b, tls=True), env={"SSL_CERT_FILE": pki["ca"].path}), b)


@pytest.mark.parametrize("name, cause", BAD_FOR_B)
def test_a_dialled_certificate_is_checked_against_the_domain(speaker, remote, pki, name, cause):
    listen = free_address()
    remote.listen(listen, grpc.ssl_server_credentials([pki[name].pair]))
    wait_for_failure(speaker(A, {"domain": B, "address": listen, "tls_ca": pki["ca"].path}), cause)


def test_grpcio_answers_and_checks_our_certificate(speaker, remote, pki):
    listen = free_address()
    remote.listen(listen, grpc.ssl_server_credentials([pki[B].pair], pki["ca"].path.read_bytes(),
                                                      require_client_auth=True))
    speaker(A, {"domain": B, "address": listen, "tls_ca": pki["ca"].path}, tls=pki[A].settings)
    assert remote.accept().expect("hello").local_ad_id == A


def test_a_callers_certificate_is_checked_against_its_domain(speaker, remote, pki):
    b = dpp.Identity(B)
    a = speaker(A, pinned(b, tls="mutual", tls_ca=pki["ca"].path), tls=pki[A].settings)
    for options, cause in [({}, "TLS is required of b.example"), (calling(pki), "showed none"),
                           *((calling(pki, name), cause) for name, cause in BAD_FOR_B)]:
        stream = remote.dial(address(a), **options)
        stream.send(hello={"local_ad_id": B})
        assert stream.expect("notification").code == 10
        wait_for_failure(a, cause)
    stream = call_one_way(remote, a, b, **calling(pki, B))
    peering.send_table(stream, B, range(1, 20_001))
    a.wait_for_route("ipn:977002.20000.1")


def test_one_port_serves_peers_with_and_without_tls(speaker, remote, pki):
    b, c = dpp.Identity(B), dpp.Identity(C)
    a = speaker(A, pinned(b), pinned(c, tls=False), tls=pki[A].settings)
    call_one_way(remote, a, b, **calling(pki))
    call_one_way(remote, a, c)
    assert [(p["domain"], p["tls"]) for p in a.show("peers")] == [(B, True), (C, False)]


def test_only_tls_1_3_is_spoken(speaker, pki, cleanup, tmp_path):
    listen = free_address()
    old = Process(["openssl", "s_server", "-accept", listen, "-tls1_2", "-www",
                   "-cert", pki[B].path, "-key", pki[B].key], tmp_path / "openssl.log")
    cleanup.callback(old.kill)
    a = speaker(A, {"domain": B, "address": listen, "tls_ca": pki["ca"].path}, tls=pki[A].settings)
    wait_for_failure(a, "does not speak TLS 1.3")

    client = ["s_client", "-connect", address(a), "-alpn", "h2", "-CAfile", pki["ca"].path,
              "-verify_hostname", A, "-verify_return_error", "-brief"]
    assert "TLSv1.3" in openssl(*client).stderr
    assert "alert protocol version" in openssl(*client, "-tls1_2", check=False).stderr
    a.wait_for_log("call from 127.0.0.1: TLS: the far end does not speak TLS 1.3")


def test_tls_at_one_end_only_is_explained_at_both(speaker, pki):
    b = speaker(B, passive(A))
    wait_for_failure(speaker(A, dialling(b, tls_ca=pki["ca"].path)), "did not answer in TLS")
    b.wait_for_log("we have no certificate")


@pytest.mark.plain_build_only
def test_check_names_what_is_wrong_with_tls(speaker, pki, tmp_path):
    ours, public, cut = pki[A].settings, tmp_path / "public.key", tmp_path / "cut.crt"
    public.write_bytes(pki[A].key.read_bytes())
    public.chmod(0o644)
    cut.write_text(pki[B].path.read_text()[:-100])
    locked = tmp_path / "locked.key"
    openssl("pkey", "-in", pki[A].key, "-aes128", "-passout", "pass:secret", "-out", locked)
    a = speaker(A, start=False)
    plain = a.config["dpp"]
    for settings, cause in [
        ({"tls": ours | {"certificate": "absent.crt"}}, "absent.crt: No such file"),
        ({"tls": ours | {"certificate": pki[A].key}}, "holds no certificate"),
        ({"tls": ours | {"certificate": cut}}, "damaged certificate"),
        ({"tls": ours | {"key": pki[B].key}}, "is not the key of"),
        ({"tls": ours | {"key": locked}}, "no unencrypted private key"),
        ({"tls": ours | {"key": public}}, "chmod 600"),
        ({"tls": pki[B].settings}, "subjectAltName DNS:a.example"),
        ({"tls": {"certificate": pki[A].path}}, "key"),
        ({"peers": [{"domain": B, "tls_ca": pki[A].key}]}, "tls_ca of peer b.example"),
        ({"peers": [{"domain": B, "tls": "mutual"}]}, "needs a certificate of our own"),
        ({"peers": [{"domain": B, "tls": False, "tls_ca": "ca.crt"}]}, "has no effect"),
        ({"peers": [{"domain": B, "tls": True}, {"domain": B, "address": "localhost"}]},
         "give both the same"),
    ]:
        a.config["dpp"] = plain | settings
        a.write_config()
        assert cause in a.run("check", status=2).stderr
