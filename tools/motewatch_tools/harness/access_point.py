"""The Wi-Fi access point that motes join."""

from collections.abc import Callable

NO_AP_FOUND = 201
WRONG_PASSWORD = 202
TOO_MANY_CLIENTS = 5  # a raw 802.11 reason, for which MicroPython has no constant


class AccessPoint:
    """Change `password`, `max_clients` or `wrong_password_status` at any time to stage a fault."""

    def __init__(self, ssid: str, password: str, channel: int) -> None:
        self.ssid = ssid
        self.password = password
        self.channel = channel
        self.on = True
        self.max_clients: int | None = None
        self.wrong_password_status = WRONG_PASSWORD  # real boards also show 15 or 204
        self._clients: dict[bytes, Callable[[], None]] = {}

    @property
    def client_count(self) -> int:
        """How many motes have joined."""
        return len(self._clients)

    def switch_off(self) -> None:
        """Vanish without a word; each client notices some seconds later."""
        self.on = False
        clients, self._clients = self._clients, {}
        for on_vanished in clients.values():
            on_vanished()

    def switch_on(self) -> None:
        """Accept clients again."""
        self.on = True

    def restart(self, channel: int | None = None) -> None:
        """Lose every client and come back at once, on another channel if one is given."""
        self.switch_off()
        self.channel = channel or self.channel
        self.switch_on()

    def admit(self, mac: bytes, ssid: str, password: str | None, on_vanished: Callable[[], None]) -> int:
        """Let a station join and return 0, or return the status that says why not."""
        if not self.on or ssid != self.ssid:
            return NO_AP_FOUND
        if self.max_clients is not None and len(self._clients) >= self.max_clients:
            return TOO_MANY_CLIENTS
        if (password or "") != self.password:
            return self.wrong_password_status
        self._clients[mac] = on_vanished
        return 0

    def release(self, mac: bytes) -> None:
        """Forget a station."""
        self._clients.pop(mac, None)
