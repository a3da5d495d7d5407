"""Notices another gateway with the same prefix on a shared broker: the two would fight over the motes."""

import secrets
from collections.abc import Callable

from motewatch.handle import Handle


def watch_for_rivals(handle: Handle, prefix: str, on_rival: Callable[[str], None]) -> None:
    """Say hello on each connection, and answer a stranger's, so that both learn of the other."""
    topic, token = f"{prefix}/gateway/hello", secrets.token_hex(8).encode()

    def on_hello(_topic: str, payload: bytes, retained: bool) -> None:
        if retained or payload.endswith(token):
            return
        if not payload.startswith(b"answer"):
            handle.publish(topic, b"answer " + token)
        on_rival(f"Another gateway uses the prefix {prefix} on this broker. Stop it, or give it its own.")

    handle.subscribe(topic, on_hello)
    handle.on_connect(lambda: handle.publish(topic, token))
