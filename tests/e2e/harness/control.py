"""A gateway's control socket, for when starting `causeway show` would disturb what is measured."""

import json
import socket
import struct


def table(gateway, name, timeout=None):
    """The rows of `show NAME`."""
    request = json.dumps({"command": "show", "table": name}).encode()
    with socket.socket(socket.AF_UNIX) as control, control.makefile("rb") as answers:
        control.settimeout(timeout)
        control.connect(str(gateway.state_dir / "control.sock"))
        control.sendall(struct.pack(">II", len(request), 0) + request)
        rows = []
        while len(prefix := answers.read(8)) == 8:
            answer = json.loads(answers.read(struct.unpack(">II", prefix)[0]))
            rows += answer["rows"]
            if answer.get("end"):
                return rows
        raise ConnectionResetError(f"{gateway.name} closed its control socket")
