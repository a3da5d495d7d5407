# What the gateway tells this mote: its assignment, which alerts are on disk, and what other parts ask for.
from micropython import const

from .alerts import BAD_ASSIGNMENT, Alerts
from .envelopes import ALERT_ACK, ASSIGNMENT, unpack_assignment
from .messages import Assignment, decode

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Callable

    from .envelopes import Envelopes


class Orders:
    def __init__(
        self, envelopes: "Envelopes", alerts: Alerts, boot: int, log: "Callable", assign: "Callable"
    ) -> None:
        self._envelopes, self._alerts, self._log, self._assign = envelopes, alerts, log, assign
        self._boot = boot
        # By kind of envelope: a function of its payload, which may refuse it with a ValueError.
        self.handlers: dict = {}

    def on_message(self, name: bytes, payload: bytes | None) -> None:
        if payload != b"":  # An empty one only clears the retained message.
            try:
                message = decode(payload)
                if name == b"ack":
                    self._alerts.acknowledge(message.get("boot"), message.get("seq"))
                elif name == b"assignment":
                    self._assign(Assignment(message))
            except ValueError as error:
                self._refuse(name == b"assignment", error)

    def on_envelope(self, envelope: bytes) -> None:
        kind, payload = self._envelopes.open(envelope) or (None, b"")
        try:
            if kind == ALERT_ACK:
                self._alerts.acknowledge(self._boot, int.from_bytes(payload, "big"))
            elif kind == ASSIGNMENT:
                self._assign(Assignment(unpack_assignment(payload)))
            elif kind in self.handlers:
                self.handlers[kind](payload)
        except ValueError as error:
            self._refuse(kind == ASSIGNMENT, error)

    def _refuse(self, is_assignment: bool, error: ValueError) -> None:
        self._log("message refused: %r" % error)
        if is_assignment:
            self._alerts.add(BAD_ASSIGNMENT, detail=repr(error))
