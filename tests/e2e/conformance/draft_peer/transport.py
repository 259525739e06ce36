"""One gRPC stream of PeerMessages, dialled or accepted."""

import itertools
import queue
import threading
import time
from concurrent import futures

import grpc

from .messages import METHOD, SERVICE, PeerMessage

PATIENCE = 60


class Stream:
    """`heard` lists (time, message) for all that arrived; `ended` is set when no more can."""

    def __init__(self):
        self.heard = []
        self.ended = threading.Event()
        self.numbers = itertools.count(1)
        self._inbox = queue.Queue()
        self._outbox = queue.Queue()
        self._sending = threading.Lock()

    def send(self, **payload):
        with self._sending:
            self.send_bytes(
                PeerMessage(sequence_number=next(self.numbers), **payload).SerializeToString())

    def send_bytes(self, data):
        self._outbox.put(data)

    def receive(self, timeout=PATIENCE):
        """The next message, or None at the end. Raises queue.Empty after `timeout` seconds."""
        return self._inbox.get(timeout=timeout)

    def close(self):
        self._outbox.put(None)

    def outgoing(self):
        return iter(self._outbox.get, None)

    def read_from(self, incoming):
        def read():
            try:
                for data in incoming:
                    message = PeerMessage.FromString(data)
                    self.heard.append((time.monotonic(), message))
                    self._inbox.put(message)
            except grpc.RpcError:
                pass  # the draft gives a status no meaning, so it is just the end
            finally:
                self.ended.set()
                self._inbox.put(None)
        threading.Thread(target=read, daemon=True).start()


class Dialled(Stream):
    def __init__(self, address):
        super().__init__()
        self._channel = grpc.insecure_channel(
            address, [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)])
        self.read_from(self._channel.stream_stream(f"/{SERVICE}/{METHOD}")(self.outgoing()))

    def disconnect(self):
        self.close()
        self._channel.close()


class Listener:
    def __init__(self):
        self._streams = []
        self._waiting = queue.Queue()
        handler = grpc.method_handlers_generic_handler(
            SERVICE, {METHOD: grpc.stream_stream_rpc_method_handler(self._serve)})
        self._server = grpc.server(futures.ThreadPoolExecutor(16), [handler],
                                   options=[("grpc.so_reuseport", 0)])
        self.port = self._server.add_insecure_port("127.0.0.1:0")
        self.address = f"127.0.0.1:{self.port}"
        self._server.start()

    def _serve(self, incoming, context):
        stream = Stream()
        context.add_callback(stream.close)
        stream.read_from(incoming)
        self._streams.append(stream)
        self._waiting.put(stream)
        return stream.outgoing()

    def accept(self):
        return self._waiting.get(timeout=PATIENCE)

    def disconnect(self):
        for stream in self._streams:
            stream.close()
        self._server.stop(0).wait()
