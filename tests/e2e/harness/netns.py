"""Network namespaces joined by veth pairs."""

import ctypes
import itertools
import os
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from . import tap
from .waiting import PATIENCE, wait_for

CLONE_NEWNET = 0x40000000

_libc = ctypes.CDLL(None, use_errno=True)
_mac_numbers = itertools.count(1)


class Host:
    """A place to run programs and open sockets: here, the machine's own network."""

    _open_socket = staticmethod(tap.open_socket)

    def command(self, *words):
        """The command line that runs `words` on this host."""
        return [str(word) for word in words]

    def socket(self, *arguments):
        """Like socket.socket(), with a timeout."""
        opened = self._open_socket(*arguments)
        opened.settimeout(PATIENCE)
        return opened

    def run(self, *words, input=None):
        """Runs a program that must succeed, and returns its output."""
        done = subprocess.run(self.command(*words), input=input, capture_output=True, text=True,
                              timeout=PATIENCE)
        assert done.returncode == 0, f"{words} failed: {done.stderr}"
        return done.stdout


HOST = Host()


class Under(Host):
    """This machine, with each command run through another: Under("prlimit", "--nofile=32")."""

    def __init__(self, *prefix):
        self._prefix = prefix

    def command(self, *words):
        return super().command(*self._prefix, *words)


class Namespace(Host):
    """A host with only loopback, until `connect` adds more. Skips the test where not allowed.

    It has no name and lives by a process that reads our pipe, so it cannot be left behind.
    """

    # A tap knows a link by its port, and each namespace has the same ports.
    _open_socket = socket.socket

    def __init__(self):
        self._holder = subprocess.Popen(
            ["unshare", "--net", "sh", "-c", "echo made; exec cat"], text=True,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        answer = self._holder.stdout.readline().strip()
        if answer != "made":
            self.close()
            pytest.skip(f"network namespaces are not allowed: {answer}")
        self._path = f"/proc/{self._holder.pid}/ns/net"
        self.ip("link set lo up")

    def close(self):
        self._holder.kill()
        self._holder.communicate()

    def command(self, *words):
        return super().command("nsenter", f"--net={self._path}", *words)

    def socket(self, *arguments):
        # A socket stays in the namespace where it was made; the thread that went there ends.
        def enter_and_open():
            with open(self._path) as namespace:
                if _libc.setns(namespace.fileno(), CLONE_NEWNET) != 0:
                    raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
            return Host.socket(self, *arguments)
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(enter_and_open).result()

    def packet_socket(self, interface, ethertype=0x88B5):
        """Sends and receives whole Ethernet frames of one type."""
        opened = self.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        opened.bind((interface, ethertype))
        return opened

    def ip(self, words):
        return self.run("ip", *words.split())

    def connect(self, other, interface, mtu=1500, addresses=()):
        """Adds a veth pair called `interface` at both ends; returns our MAC address and theirs.

        `addresses` is ours and theirs, such as ("192.0.2.1/24", "192.0.2.2/24").
        """
        macs = ["02:00:" + next(_mac_numbers).to_bytes(4, "big").hex(":") for _ in range(2)]
        self.ip(f"link add {interface} address {macs[0]} mtu {mtu} type veth peer name {interface} "
                f"address {macs[1]} mtu {mtu} netns {other._holder.pid}")
        for end, address in zip((self, other), addresses):
            end.ip(f"address add {address} dev {interface} {'nodad' if ':' in address else ''}")
        for end in self, other:
            end.ip(f"link set {interface} up")
        for end in self, other:
            wait_for(lambda: "state UP" in end.ip(f"link show {interface}"), f"{interface} to rise")
        return macs
