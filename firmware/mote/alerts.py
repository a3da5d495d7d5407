# Alerts wait here until the gateway has them on disk.
import json

from micropython import const

_MAX_QUEUED = const(32)


class Alerts:
    def __init__(self, boot: int) -> None:
        self.queue: list = []  # Each is [seq, JSON, when to send it next, times sent].
        self.seq = self.dropped = 0
        self._boot = boot

    def add(
        self,
        kind: str,
        is_open: bool = True,
        peer: str | None = None,
        direction: str | None = None,
        expected: float | None = None,
        observed: float | None = None,
        detail: str | None = None,
    ) -> None:
        self.seq += 1
        alert = {
            "v": 1,
            "boot": self._boot,
            "seq": self.seq,
            "kind": kind,
            "state": "open" if is_open else "clear",
            "peer": peer,
            "direction": direction,
            "expected": expected,
            "observed": observed,
        }
        if detail:
            alert["detail"] = detail[:160]
        if len(self.queue) >= _MAX_QUEUED:
            self.queue.pop(0)
            self.dropped += 1
        # Without spaces a link's alert fits one relayed frame.
        self.queue.append([self.seq, json.dumps(alert, separators=(",", ":")).encode(), 0, 0])

    def acknowledge(self, boot: object, seq: object) -> None:
        if boot == self._boot:
            self.queue = [entry for entry in self.queue if entry[0] != seq]
