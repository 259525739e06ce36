"""The `aap2` socket, with uD3TN's own Python clients and a plain one for what they never do."""

import random
import socket
import stat
import subprocess
import sys

import pytest
from google.protobuf import descriptor_pb2, message_factory

from harness import PROJECT, causeway, free_address
from harness.ledger import counters, wait_for_counters
from harness.process import Process
from harness.ud3tn import packed, tree
from harness.waiting import PATIENCE

NODE, INBOX = "ipn:977000.1.0", "ipn:977000.1.5"
SUCCESS, HEARD, FAILED, INVALID, NOT_FOUND, FORBIDDEN = 1, 2, 8, 10, 11, 12

ASYNC_ECHO = """
import asyncio, sys
from ud3tn_utils.aap2 import AAP2AsyncUnixClient, BundleADU, ResponseStatus

async def main():
    async with AAP2AsyncUnixClient(sys.argv[1]) as inbox, AAP2AsyncUnixClient(sys.argv[1]) as out:
        await out.configure("9", secret=await inbox.configure("9", subscribe=True))
        adu, data = await inbox.receive_adu()
        assert adu.dst_eid == inbox.eid
        answer = BundleADU(dst_eid=adu.src_eid, payload_length=len(data))
        made = (await out.send_adu_rpc(answer, data)).bundle_headers
        assert (made.src_eid, made.payload_length, made.lifetime_ms) == (out.eid, len(data), 864e5)
        await inbox.send_response_status(ResponseStatus.RESPONSE_STATUS_SUCCESS)

asyncio.run(main())
"""


@pytest.fixture
def served(gateway):
    return lambda start=True, **settings: gateway({"node": NODE, "aap2": "app", **settings}, start)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """The environment of uD3TN's clients. Their generated module wants a later protobuf than
    Debian's, so it is generated again from their .proto, beside links to their own files."""
    theirs, root = tree() / "python-ud3tn-utils/ud3tn_utils", tmp_path_factory.mktemp("clients")
    subprocess.run(["cp", "-rs", theirs, root], check=True)
    generated = root / "ud3tn_utils/aap2/generated"
    (generated / "aap2_pb2.py").unlink()
    subprocess.run(["protoc", "-I", tree() / "components/aap2", f"--python_out={generated}",
                    "aap2.proto"], check=True)
    return {"PYTHONPATH": f"{root}:{tree() / 'pyd3tn'}", "PYTHONDONTWRITEBYTECODE": "1"}


@pytest.fixture
def tool(library, cleanup, logs, tmp_path):
    """tool(gateway, name, arguments...): one of uD3TN's programs, in the background."""
    def start(node, name, *arguments):
        logs.append((name, tmp_path / f"{name}-{len(logs)}.log"))
        made = Process([sys.executable, "-m", f"ud3tn_utils.aap2.bin.aap2_{name}",
                        "--socket", "app", *arguments], logs[-1][1], env=library, cwd=node.folder)
        cleanup.callback(made.kill)
        return made
    return start


@pytest.fixture(scope="module")
def messages():
    files = subprocess.run(["protoc", "-I", PROJECT / "proto", "-o", "/dev/stdout", "aap2.proto"],
                           check=True, capture_output=True).stdout
    types = message_factory.GetMessages(descriptor_pb2.FileDescriptorSet.FromString(files).file)
    return types["cw.aap2.Call"], types["cw.aap2.Reply"]


class Client:
    def __init__(self, path, messages):
        self.Call, self.Reply = messages
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(PATIENCE)
        self.socket.connect(str(path))
        assert self.read(1) == b"\x2f" and self.next().welcome.node == packed(NODE)

    def close(self):
        self.socket.close()

    def read(self, size):
        data = b""
        while len(data) < size and (part := self.socket.recv(size - len(data))):
            data += part
        return data

    def next(self, kind=None):
        length, = self.read(1)
        return (kind or self.Call).FromString(self.read(length))

    def write(self, message, payload=b""):
        self.socket.sendall(bytes([message.ByteSize()]) + message.SerializeToString() + payload)

    def call(self, payload=b"", **fields):
        self.write(self.Call(**fields), payload)
        return self.next(self.Reply).status

    def register(self, endpoint=INBOX, **fields):
        return self.call(registration={"endpoint": endpoint, **fields})

    def send(self, payload, to=INBOX, **fields):
        return self.call(payload, adu={"destination": to, "length": len(payload), **fields})

    def receive(self):
        return self.read(self.next().adu.length)

    def reply(self, status=SUCCESS):
        self.write(self.Reply(status=status))


@pytest.fixture
def client(messages, cleanup):
    """client(gateway, **registration): a Client, registered if anything is given."""
    def connect(node, **registration):
        made = Client(node.folder / node.config["aap2"], messages)
        cleanup.callback(made.close)
        assert not registration or made.register(**registration) == SUCCESS
        return made
    return connect


@pytest.mark.parametrize("node, agent, inbox", [
    (NODE, "5", INBOX), ("dtn://gw.example.org/", "inbox", "dtn://gw.example.org/inbox")])
def test_ud3tns_programs_send_and_receive(served, tool, tmp_path, node, agent, inbox):
    here = served(node=node)
    assert tool(here, "send", inbox, "from uD3TN").wait() == 0
    assert here.recv(inbox) == [b"from uD3TN"]
    payloads = [b"", b"small", random.Random(1).randbytes(30_000)]
    here.send(inbox, *payloads)
    assert tool(here, "receive", "-a", agent, "-c", 3, "-o", tmp_path / "out").wait() == 0
    assert (tmp_path / "out").read_bytes() == b"".join(payloads)
    wait_for_counters(here, delivered=4, stored=0)


def test_ud3tns_ping_crosses_a_link_and_back(served, tool):
    link = {"name": "x", "type": "tcpcl"}
    address = free_address()
    served(node="ipn:2.0", links=[{**link, "listen": address, "neighbor": NODE}])
    near = served(links=[{**link, "remote": address, "neighbor": "ipn:2.0"}])
    assert tool(near, "ping", "-c", 3, "-i", 0.05, "-t", 20, "ipn:2.7").wait() == 0


def test_ud3tns_async_client_carries_a_large_payload_both_ways(served, library, tmp_path):
    here, payload = served(), random.Random(2).randbytes(20_000_000)
    here.send("ipn:977000.1.9", payload, **{"from": INBOX})
    subprocess.run([sys.executable, "-c", ASYNC_ECHO, here.folder / "app"], env=library, check=True,
                   timeout=PATIENCE)
    assert here.recv(INBOX) == [payload]


def test_ud3tns_blocking_client_cannot_lose_a_payload_that_it_cuts_short(served, tool, tmp_path):
    here, payload = served(), random.Random(3).randbytes(40_000_000)
    here.send(INBOX, payload)
    tool(here, "receive", "-a", "5", "-c", 1, "-o", tmp_path / "out").wait()
    if (tmp_path / "out").read_bytes() == payload:
        wait_for_counters(here, delivered=1)
    else:
        here.wait_for_log("had not read to the end; the gateway keeps the bundle")
        assert here.recv(INBOX) == [payload]


def test_ud3tns_programs_are_told_what_is_not_offered(served, tool):
    here = served()
    assert tool(here, "send", "--bdm-auth", INBOX, "x").wait() == 1
    here.wait_for_log("no client may control them")
    assert tool(here, "send", "--bibe-source", "ipn:1.1", "--bibe-destination", "ipn:2.1", INBOX,
                "x").wait() == 1
    here.wait_for_log("encapsulation is not offered")
    assert counters(here)["created"] == 0


def test_a_bundle_is_released_only_when_it_is_read_and_acknowledged(served, client):
    here = served()
    here.send(INBOX, b"precious")
    leaving = client(here, subscribe=True)
    assert leaving.receive() == b"precious"
    leaving.close()

    failing = client(here, subscribe=True)
    assert failing.receive() == b"precious"
    failing.reply(FAILED)
    assert failing.read(1) == b""

    for closes in False, True:
        hasty = client(here, subscribe=True)
        hasty.next()
        assert hasty.read(4) == b"prec"
        hasty.reply()
        if closes:
            hasty.close()
        here.process.wait_until(lambda: here.log.count("had not read") == 1 + closes, "a warning")

    assert client(here, subscribe=True).receive() == b"precious"
    here.kill()
    careful = client(here.start(), subscribe=True)
    assert careful.receive() == b"precious" and counters(here)["delivered"] == 0
    careful.reply()
    wait_for_counters(here, delivered=1, stored=0)


def test_a_stopping_gateway_waits_for_the_acknowledgement(served, client):
    here = served()
    here.send(INBOX, b"once")
    subscriber = client(here, subscribe=True)
    assert subscriber.receive() == b"once"
    here.process.signal(15)
    here.wait_for_log("stopping")
    subscriber.reply()
    here.wait_for_log(r"stopped \(stored bundles: 0\)")
    assert here.process.wait() == 0 and not (here.folder / "app").exists()
    here.process = None


def test_a_sender_waits_for_a_full_store_and_what_is_confirmed_survives_a_crash(served, client):
    here = served(store={"limit": "100 kB"})
    sender, payloads = client(here, secret="s"), [bytes([n]) * 60_000 for n in range(2)]
    assert sender.send(payloads[0]) == SUCCESS
    sender.write(sender.Call(adu={"destination": INBOX, "length": 60_000}), payloads[1])
    here.wait_for_log("the store is full")
    with pytest.raises(BlockingIOError):
        sender.socket.setblocking(False)
        sender.socket.recv(1)
    sender.socket.settimeout(PATIENCE)
    assert here.recv(INBOX) == payloads[:1]
    assert sender.next(sender.Reply).status == SUCCESS
    here.kill()
    assert here.start().recv(INBOX) == payloads[1:]


def test_each_refusal_has_its_status_and_the_connection_goes_on(served, client):
    here = served(max_bundle_size="10 kB")
    one = client(here)
    assert one.send(b"early") == NOT_FOUND
    assert [one.register("ipn:9.5"), one.register("nonsense"),
            one.register("ipn:977000.1.7", subscribe=True)] == [INVALID] * 3
    assert one.register(rights=1) == FORBIDDEN
    assert one.register(secret="ours") == SUCCESS
    assert client(here).register(secret="theirs", subscribe=True) == FORBIDDEN
    assert [one.send(b"x", to="dtn:none"), one.send(b"x", sequence=1), one.send(b"x", flags=[1]),
            one.send(b"x", source="ipn:977000.1.6"), one.send(b"x", flags=[3]),
            one.call(dispatch=b""), one.call()] == [INVALID] * 7
    unknown = one.Call(adu={"destination": INBOX})
    unknown.adu.MergeFromString(b"\x78\x01")
    one.write(unknown)
    assert one.next(one.Reply).status == INVALID
    assert [one.call(link=b""), one.send(b"x", flags=[2])] == [FORBIDDEN] * 2
    assert [one.send(bytes(100_000)), one.send(bytes(9_990))] == [FAILED] * 2
    assert [one.call(keepalive={}), one.send(b"fine", source=packed(INBOX))] == [HEARD, SUCCESS]
    assert client(here, secret="ours", subscribe=True).receive() == b"fine"
    one.socket.sendall(b"\xff\xff\x7f")
    assert one.read(1) == b""


def test_keepalives_find_the_clients_that_have_hung(served, client):
    here = served()
    sender = client(here, keepalive_seconds=1)
    subscriber = client(here, subscribe=True, keepalive_seconds=1)
    assert subscriber.next().HasField("keepalive")
    subscriber.reply(HEARD)
    assert subscriber.next().HasField("keepalive")
    assert sender.read(1) == subscriber.read(1) == b""


def test_a_client_that_reads_no_replies_is_held_and_too_many_are_turned_away(served, client):
    here = served()
    greedy = client(here)
    greedy.socket.settimeout(0.5)
    with pytest.raises(socket.timeout):
        greedy.socket.sendall(b"\x02\x32\x00" * 1_000_000)
    for _ in range(255):
        client(here)
    with pytest.raises(AssertionError):
        client(here)
    assert "256 are connected" in here.log and counters(here)["created"] == 0


def test_the_socket_moves_with_a_reload_and_replaces_nothing_that_is_not_its_own(served, client):
    here = served()
    assert stat.S_IMODE((here.folder / "app").stat().st_mode) == 0o660
    assert f"AAP2 applications at {here.folder / 'app'}" in here.run("check").stdout
    earlier = client(here, secret="s")
    for path, cause in [("causeway.yaml", "not a socket"), ("no/such", "folder does not exist"),
                        ("state/control.sock", "listens there already")]:
        here.config["aap2"] = path
        here.write_config()
        assert cause in here.run("reload", status=2).stderr
    here.config["aap2"] = "moved"
    here.write_config()
    here.run("reload")
    assert not (here.folder / "app").exists()
    assert earlier.send(b"1") == client(here, secret="s").send(b"2") == SUCCESS

    rival = served(start=False, aap2=here.folder / "moved")
    assert "listens there already" in causeway("run", "-c", rival.config_path, status=1).stderr
    client(here)
