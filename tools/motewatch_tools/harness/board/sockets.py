"""The `socket` and `select` modules: non-blocking TCP that works only while Wi-Fi does."""

import re
from collections.abc import Callable
from typing import Any

from motewatch_tools.harness.board.clock import whole
from motewatch_tools.harness.board.device import Device, PlatformViolation
from motewatch_tools.harness.board.espnow import EspNow
from motewatch_tools.harness.board.network import Wlan
from motewatch_tools.harness.transport import ERRNO, ServerEnd

POLLIN, POLLOUT, POLLERR, POLLHUP = 1, 4, 8, 16
MAX_SOCKETS = 10
LOOKUP_S, FAILED_LOOKUP_S = 0.05, 5.0
_TOO_MANY_FILES = 23
_NAME_NOT_FOUND = -202
_IPV4 = re.compile(r"\d+\.\d+\.\d+\.\d+")


class Socket:
    def __init__(self, device: Device, wlan: Wlan, open_sockets: list["Socket"]) -> None:
        self._device = device
        self._wlan = wlan
        self._open_sockets = open_sockets
        self._server: ServerEnd | None = None
        self._received = bytearray()
        self._blocking = True
        self._connected = self._ended = self._severed = False
        self._error = 0
        self._sent_s = 0.0

    def setblocking(self, blocking: bool, /) -> None:
        self._blocking = blocking

    def setsockopt(self, level: int, option: int, value: int, /) -> None:
        """Options change nothing here."""

    def connect(self, address: tuple[str, int], /) -> None:
        if self._blocking:
            raise PlatformViolation("a blocking connect stalls the loop")
        if not self._wlan.isconnected():
            raise OSError(ERRNO.EHOSTUNREACH)
        if self._wlan.reachable:
            self._server = self._device.transport.dial(address, self)
        raise OSError(ERRNO.EINPROGRESS)

    def send(self, data: bytes, /) -> int:
        self._raise_failure()
        if self._device.faults.send_error:
            raise OSError(self._device.faults.send_error)
        if not self._connected:
            raise OSError(ERRNO.EINPROGRESS)
        if self._ended:
            raise OSError(ERRNO.ECONNRESET)
        chunk = bytes(data[: self._device.faults.socket_chunk])
        if self._server and not self._severed:
            self._in_order(self._server.receive, chunk)
        return len(chunk)

    def recv(self, size: int, /) -> bytes:
        if self._received:
            chunk = bytes(self._received[: min(size, self._device.faults.socket_chunk)])
            del self._received[: len(chunk)]
            return chunk
        self._raise_failure()
        if self._ended:
            return b""
        raise OSError(ERRNO.EAGAIN)

    def close(self) -> None:
        if self in self._open_sockets:
            self._open_sockets.remove(self)
            if self._server and not self._severed:
                self._in_order(self._server.hang_up)
        self._severed = True
        self._error = ERRNO.EBADF

    def _in_order(self, call: Callable[..., None], *arguments: bytes) -> None:
        """At the board's time: a pass runs ahead of the world, which must not answer before it is asked."""
        self._sent_s = max(self._sent_s, self._device.present_s())
        self._device.scheduler.at(self._sent_s, call, *arguments)

    def _raise_failure(self) -> None:
        if self._error:
            raise OSError(self._error)

    def poll_events(self) -> int:
        """For the fake `select`."""
        if self._error:
            return POLLIN | POLLOUT | POLLERR | POLLHUP
        return (POLLIN if self._received or self._ended else 0) | (POLLOUT if self._connected else 0)

    def sever(self) -> None:
        """The path is gone, and neither end is told: writes still succeed, and nothing arrives."""
        self._severed = True

    def on_connected(self) -> None:
        if not self._severed:
            self._connected = True
            self._wake()

    def on_data(self, data: bytes) -> None:
        if not self._severed:
            self._received += data
            self._wake()

    def on_closed(self, error: int) -> None:
        if not self._severed:
            self._ended, self._error = True, error
            self._wake()

    def _wake(self) -> None:
        if self._device.wakes_on_socket & self.poll_events():
            self._device.wake()


class SocketModule:
    AF_INET, SOCK_STREAM, IPPROTO_TCP, TCP_NODELAY = 2, 1, 6, 1

    def __init__(self, device: Device, wlan: Wlan) -> None:
        self._device = device
        self._wlan = wlan
        self._open_sockets: list[Socket] = []
        wlan.on_unreachable = self._sever_all

    def getaddrinfo(self, host: str, port: int, *_: int) -> list[tuple[int, int, int, str, tuple[str, int]]]:
        address: str | None = host
        if not _IPV4.fullmatch(host):
            address = self._device.transport.resolve(host) if self._wlan.reachable else None
            self._device.block(LOOKUP_S if address else FAILED_LOOKUP_S)
        if address is None:
            raise OSError(_NAME_NOT_FOUND)
        return [(self.AF_INET, self.SOCK_STREAM, 0, host, (address, port))]

    def socket(self, *_: int) -> Socket:
        if self._device.faults.socket_error:
            raise OSError(self._device.faults.socket_error)
        if len(self._open_sockets) >= MAX_SOCKETS:
            raise OSError(_TOO_MANY_FILES)
        self._open_sockets.append(Socket(self._device, self._wlan, self._open_sockets))
        return self._open_sockets[-1]

    def _sever_all(self) -> None:
        for socket in self._open_sockets:
            socket.sever()


class Poller:
    """`poll` never blocks: it notes what should wake the mote, and the harness runs the next pass then."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._masks: dict[Any, int] = {}
        self._wakes_on_frame = False
        self._wakes_on_socket = 0

    def register(self, stream: Any, mask: int = POLLIN | POLLOUT, /) -> None:
        self._masks[stream] = mask | POLLERR | POLLHUP
        self._summarise()

    def modify(self, stream: Any, mask: int, /) -> None:
        if stream not in self._masks:
            raise OSError(ERRNO.ENOENT)
        if self._masks[stream] != mask | POLLERR | POLLHUP:
            self.register(stream, mask)

    def unregister(self, stream: Any, /) -> None:
        self._masks.pop(stream, None)
        self._summarise()

    def poll(self, timeout_ms: int = -1, /) -> list[tuple[Any, int]]:
        ready = []
        for stream, mask in self._masks.items():
            if events := stream.poll_events() & mask:
                ready.append((stream, events))
        if timeout_ms:
            device = self._device
            device.waited = True
            if whole(timeout_ms) < 0:
                raise PlatformViolation("a poll with a negative timeout can wait for ever")
            if not ready:
                device.poll_until_s = device.now_s + timeout_ms / 1000 / device.clock_rate
                device.wakes_on_frame = self._wakes_on_frame
                device.wakes_on_socket = self._wakes_on_socket
        return ready

    def _summarise(self) -> None:
        self._wakes_on_frame, self._wakes_on_socket = False, 0
        for stream, mask in self._masks.items():
            if isinstance(stream, EspNow):
                self._wakes_on_frame = bool(mask & POLLIN)
            else:
                self._wakes_on_socket |= mask


class Select:
    POLLIN, POLLOUT, POLLERR, POLLHUP = POLLIN, POLLOUT, POLLERR, POLLHUP

    def __init__(self, device: Device) -> None:
        self.poll = lambda: Poller(device)
