# The JSON that the gateway sends.
import json

from micropython import const

_MAX_LINKS = const(64)
_MAX_SLOT = const(140)
_MAX_EPOCH = const(0x3FFFFFFF)
_MAX_ID_CHARACTERS = const(32)
_MAX_BRACKETS = const(16)  # Deep nesting would overflow the stack.
_ID_CHARACTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"


def decode(payload: bytes | None) -> dict:
    # Raises ValueError with the cause. None stands for a message too large to keep.
    if payload is None or payload.count(b"[") + payload.count(b"{") > _MAX_BRACKETS:
        raise ValueError("too large")
    message = json.loads(payload.decode())
    if not isinstance(message, dict) or type(message.get("v")) is not int or message["v"] != 1:
        raise ValueError("not a message of version 1")
    return message


def _is_id(value: object) -> bool:
    return (
        isinstance(value, str)
        and 0 < len(value) <= _MAX_ID_CHARACTERS
        and all([c in _ID_CHARACTERS for c in value])
    )


class Assignment:
    def __init__(self, message: dict | None = None) -> None:
        # No message: what a mote holds before its first plan.
        self.epoch = self.slot = 0
        self.role = "leaf"
        self.links: list = []
        self.parent = self.fallback = None
        if message is None:
            return
        epoch, role, links = message.get("epoch"), message.get("role"), message.get("links", [])
        if type(epoch) is not int or not 0 < epoch <= _MAX_EPOCH:
            raise ValueError("bad epoch")
        if role != "monitor" and role != "leaf":
            raise ValueError("bad role")
        if not isinstance(links, list) or len(links) > (_MAX_LINKS if role == "monitor" else 0):
            raise ValueError("bad links")
        self.parent, self.fallback = message.get("parent"), message.get("fallback")
        for mote_id in links + [mote_id for mote_id in (self.parent, self.fallback) if mote_id is not None]:
            if not _is_id(mote_id):
                raise ValueError("bad id")
        slot = message.get("slot", 0)
        if type(slot) is not int or not 0 <= slot <= _MAX_SLOT:
            raise ValueError("bad slot")
        self.epoch, self.role, self.links, self.slot = epoch, role, links, slot

    def is_leaf(self) -> bool:
        return self.epoch > 0 and self.role == "leaf"
