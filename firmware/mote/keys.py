# Changes the network key. The gateway sends each step as a ticket: an envelope for boot 0 with the keys.
# Only its own mote can open it, in any boot but never after a later one, so anyone may store or pass it.
from binascii import unhexlify

from micropython import const

from .frames import HELLO, TICKET, Frame

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from collections.abc import Callable

    from .board import Board
    from .clock import Clock
    from .envelopes import Envelopes
    from .radio import Radio

KEY_ORDER = const(135)  # Kinds of envelope.
_KEY_ANSWER = const(8)

_FILE = "/network_key"
_NEW_FILE = "/network_key.new"
_MARK = b"v1 "
_MAC_BYTES = const(6)
_STEP_END = const(7)  # A ticket's number is its step.
_MAX_CALLERS = const(6)
_CALLER_PERIODS = const(32)  # A lost mote on battery calls in every eighth.


class Keys:
    def __init__(
        self,
        board: "Board",
        settings: dict,
        radio: "Radio",
        clock: "Clock",
        envelopes: "Envelopes",
        send: "Callable",
        period_ms: int,
    ) -> None:
        self._board, self._radio, self._clock = board, radio, clock
        self._envelopes, self._send, self._period_ms = envelopes, send, period_ms
        self._step = b""  # Until the site's key has first been replaced.
        self._callers: dict = {}  # Motes that call with another key: the ticket for each, once it has come.
        self._forget_at_ms = 0
        self._use(unhexlify(settings.pop("key_ticket", "")))
        try:
            with board.open(_FILE, "rb") as file:
                self._use(file.read()[len(_MARK) :])
        except OSError:
            pass

    def _use(self, ticket: bytes) -> bool:
        opened = self._envelopes.open(ticket, True)
        if opened:
            self._step, self._forget_at_ms = ticket[1:_STEP_END], 0
            self._radio.use_keys(opened[1])
        return bool(opened)

    def _take(self, ticket: bytes) -> None:
        board = self._board
        if self._use(ticket):
            try:
                with board.open(_NEW_FILE, "wb") as file:
                    file.write(_MARK + ticket)
                board.os.rename(_NEW_FILE, _FILE)
            except OSError as error:
                board.log("cannot save the network key: %r" % error)  # Then each boot is given it anew.

    def on_order(self, order: bytes) -> None:
        mac, ticket = order[:_MAC_BYTES], order[_MAC_BYTES:]
        if mac == self._radio.mac:
            self._take(ticket)
            self._send(_KEY_ANSWER, self._step)
        elif mac in self._callers:
            self._callers[mac] = ticket

    def on_stranger(self, kind: int, frame: Frame) -> None:
        # A frame that is not signed with the key in use. Its sender may have missed a change, or we have.
        callers, now_ms = self._callers, self._clock.now_ms
        if kind == TICKET:
            self._take(frame.body)
        elif kind == HELLO and self._step:
            if callers.get(frame.mac):
                self._radio.send(TICKET, callers[frame.mac], frame.mac)
            if now_ms >= self._forget_at_ms:
                self._forget_at_ms = now_ms + _CALLER_PERIODS * self._period_ms
                callers.clear()
            is_new = frame.mac not in callers and len(callers) < _MAX_CALLERS
            if is_new and self._send(_KEY_ANSWER, self._step + frame.mac):
                callers[frame.mac] = b""
