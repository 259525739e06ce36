"""A tree crosses a one-way link that fades, while every process at both ends is killed."""

import json
import sys

from harness import files, free_address, ledger, wait_for
from harness.process import Process

COUNT = 10_000

# Relays datagrams, and while a file exists drops a burst of 150 in every 2,000.
FADING_LINK = """
import itertools, os, socket, sys
here, there = ((host, int(port)) for host, port in (word.split(":") for word in sys.argv[1:3]))
link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 32 << 20)
link.bind(here)
print("ready", flush=True)
for number in itertools.count():
    frame = link.recv(2000)
    if number % 2000 < 1850 or not os.path.exists(sys.argv[3]):
        link.sendto(frame, there)
"""


def mixed_size(draw):
    return draw.randrange(draw.choices([1, 300, 3000, 300_000], [50, 700, 245, 5])[0])


def test_the_status_names_exactly_what_fades_and_crashes_took(gateway, cleanup, tmp_path):
    source, out, fading = tmp_path / "source", tmp_path / "out", tmp_path / "fading"
    tree = files.make_tree(source / "tree", COUNT, mixed_size)
    middle, end = free_address(), free_address()
    fading.touch()
    link = Process([sys.executable, "-c", FADING_LINK, middle, end, fading], tmp_path / "link.log")
    cleanup.callback(link.kill)
    link.wait_until(lambda: "ready" in link.log, "the link")
    far = gateway({"node": "ipn:2.0", "links": [{"name": "in", "type": "btpu-udp", "listen": end}]})
    near = gateway({"node": "ipn:1.0", "store": {"limit": "4 MB"}, "links": [
        {"name": "out", "type": "btpu-udp", "remote": middle, "neighbor": "ipn:2.0",
         "rate": "80 Mbit/s"}]})

    def start(node, *arguments):
        process = files.start(node, *arguments)
        cleanup.callback(process.kill)
        return process

    def wait_for_arrivals(count):
        receiver.wait_until(lambda: receiver.log.count("tree/") >= count, f"{count} files")

    def wait_until_quiet():
        for node in near, far:
            ledger.wait_for_counters(node, stored=0)

    receiver = start(far, "recv", "--out", out)
    sender = start(near, "send", "--to", "ipn:2.0", tree)
    wait_for_arrivals(500)
    receiver.kill()
    receiver = start(far, "recv", "--out", out)
    wait_for_arrivals(500)
    for process in sender, near, receiver, far:
        process.kill()
    far.start()
    receiver = start(far, "recv", "--out", out)
    near.start()
    sender = start(near, "send", "--to", "ipn:2.0", tree)
    wait_for_arrivals(3000)
    far.kill()
    far.start()
    assert sender.wait() == 0, sender.log
    wait_until_quiet()
    assert receiver.stop() == 0, receiver.log

    sent, arrived, rows = files.snapshot(source), files.snapshot(out), files.status(out)
    assert all(facts == sent[path] for path, facts in arrived.items() if facts[0] is not None)
    named = {path for path, row in rows.items() if row["state"] != "complete"}
    assert named == sent.keys() - arrived.keys() and 100 < len(named) < COUNT // 2

    fading.unlink()
    receiver = start(far, "recv", "--out", out)
    for _ in range(5):  # A busy machine loses frames of its own.
        files.send(near, "ipn:2.0", "--missing", "-", tree,
                   input=json.dumps(list(files.status(out).values())).encode())
        wait_until_quiet()
        if files.is_complete(out):
            break
    wait_for(lambda: files.is_complete(out), "the rest")
    assert files.snapshot(out) == sent
