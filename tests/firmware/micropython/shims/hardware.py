"""The wire between the shims and the test process, which plays air, watchdog and reset line."""

import json
import socket

import uos

facts = json.loads(uos.getenv("BOARD_FACTS"))
_address = socket.getaddrinfo("127.0.0.1", facts["wire_port"])[0][-1]
wire = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
wire.connect(_address)
wire.setblocking(False)


def tell(kind, payload=b""):
    wire.send(kind + payload)
