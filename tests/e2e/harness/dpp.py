"""The far end of a Peer stream on grpcio and PyNaCl, which a test drives one message at a time."""

import base64
import functools
import queue
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
from google.protobuf import descriptor_pb2, message_factory
from nacl.signing import SigningKey, VerifyKey

from .shared import PROJECT
from .waiting import PATIENCE

SERVICE = "dtn.peering.v1.DtnPeering"


@functools.cache
def message_type():
    files = subprocess.run(
        ["protoc", "-I", PROJECT, "--include_imports", "-o", "/dev/stdout", "proto/dpp.proto"],
        check=True, capture_output=True).stdout
    types = message_factory.GetMessages(descriptor_pb2.FileDescriptorSet.FromString(files).file)
    return types["dtn.peering.v1.PeerMessage"]


def published_key(record):
    """The key in a zone line from `causeway keygen`."""
    return VerifyKey(base64.b64decode(record.split('"')[-2])[-32:])


class Identity:
    def __init__(self, domain):
        self.domain = domain
        self.key = SigningKey.generate()
        self.public_key = base64.b64encode(bytes(self.key.verify_key)).decode()
        self.record = (f"_dtn_domain.{domain}. SVCB 1 . "
                       f'key65280="ed25519" key65281="{self.public_key}"')


class Stream:
    def __init__(self):
        self.outgoing = queue.Queue()
        self.reading = threading.Event()  # clear it, and flow control holds the gateway back
        self.reading.set()
        self._incoming = queue.Queue()

    def send(self, **payload):
        self.outgoing.put(message_type()(**payload).SerializeToString())

    def receive(self):
        """The next PeerMessage, or None at the end of the stream."""
        data = self._incoming.get(timeout=PATIENCE)
        return None if data is None else message_type().FromString(data)

    def expect(self, kind, skipping=()):
        """The payload of the next message that is of no kind in `skipping`."""
        while (message := self.receive()) and message.WhichOneof("payload") in skipping:
            pass
        assert message and message.WhichOneof("payload") == kind, f"no {kind}, but {message}"
        return getattr(message, kind)

    def prove(self, identity):
        """Answers the challenge that comes next, and returns its nonce."""
        nonce = self.expect("challenge").nonce
        self.send(response={"signature": identity.key.sign(nonce).signature})
        return nonce

    def close(self):
        self.outgoing.put(None)
        self.reading.set()

    def read_from(self, messages):
        try:
            for data in messages:
                self._incoming.put(data)
                self.reading.wait()
        except grpc.RpcError:
            pass
        self._incoming.put(None)


class Peer:
    """Dials gateways and listens for them."""

    def __init__(self):
        self._threads = ThreadPoolExecutor(128)
        self._streams = []
        self._channels = []
        self._accepted = queue.Queue()
        self._server = None

    def dial(self, address, tls=None, name=None, compression=None):
        """`tls` is channel credentials, and `name` what the gateway's certificate must hold."""
        options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1),
                   ("grpc.http2.bdp_probe", 0)]
        if tls:
            options.append(("grpc.ssl_target_name_override", name))
            channel = grpc.secure_channel(address, tls, options)
        else:
            channel = grpc.insecure_channel(address, options, compression)
        self._channels.append(channel)
        return self.call_again()

    def call_again(self):
        """One more stream on the connection that was dialled last."""
        channel = self._channels[-1]
        stream = self._new_stream()
        call = channel.stream_stream(f"/{SERVICE}/Peer")(iter(stream.outgoing.get, None))
        self._threads.submit(stream.read_from, call)
        return stream

    def listen(self, address, tls=None):
        handlers = {"Peer": grpc.stream_stream_rpc_method_handler(self._serve)}
        self._server = grpc.server(self._threads,
                                   [grpc.method_handlers_generic_handler(SERVICE, handlers)])
        if tls:
            self._server.add_secure_port(address, tls)
        else:
            self._server.add_insecure_port(address)
        self._server.start()

    def accept(self):
        return self._accepted.get(timeout=PATIENCE)

    def close(self):
        if self._server:
            self._server.stop(0).wait()
        for resource in self._streams + self._channels:
            resource.close()
        self._threads.shutdown()

    def _new_stream(self):
        self._streams.append(Stream())
        return self._streams[-1]

    def _serve(self, requests, _context):
        stream = self._new_stream()
        self._threads.submit(stream.read_from, requests)
        self._accepted.put(stream)
        return iter(stream.outgoing.get, None)
