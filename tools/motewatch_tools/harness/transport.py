"""The seam between a mote's socket and whatever answers it: the in-memory broker or a real one."""

from types import SimpleNamespace
from typing import Protocol

# The ESP32's numbers, several of which differ from Linux's.
ERRNO = SimpleNamespace(
    EPERM=1, ENOENT=2, EIO=5, EBADF=9, EAGAIN=11, ENOMEM=12, EACCES=13, EEXIST=17, ENODEV=19, EISDIR=21,
    EINVAL=22, EOPNOTSUPP=95, ECONNRESET=104, ENOBUFS=105, ECONNREFUSED=111, EADDRINUSE=112,
    ECONNABORTED=113, ETIMEDOUT=116, EHOSTUNREACH=118, EINPROGRESS=119, EALREADY=120, ENOTCONN=128,
)  # fmt: skip


class ClientEnd(Protocol):
    """The mote's end of a TCP connection."""

    def on_connected(self) -> None: ...

    def on_data(self, data: bytes) -> None: ...

    def on_closed(self, error: int) -> None:
        """The server closed the connection (0) or it failed (an `ERRNO` value)."""


class ServerEnd(Protocol):
    """The far end of a TCP connection."""

    def receive(self, data: bytes) -> None: ...

    def hang_up(self) -> None: ...


class Transport(Protocol):
    """Opens connections. It calls the client back later, never from within `dial`."""

    def resolve(self, host: str) -> str | None: ...

    def dial(self, address: tuple[str, int], client: ClientEnd) -> ServerEnd: ...
