# The mote's end of an update. It saves what the gateway sends, answers questions, and restarts when told to.
# The gateway decides everything, and the loader does the rest at boot.
import json
from binascii import hexlify
from hashlib import sha256

from micropython import const

from mote_loader import FOLDER, files_under, marker, read_note, write_note

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .board import Board
    from .node import Mote

# Kinds of envelope.
_ANSWER = const(5)
_ORDER = const(132)
_CHUNK = const(133)

_PACKAGE = "/update/package"
_CHUNK_HEAD_BYTES = const(4)  # The number for an answer, or 0 for none; and the offset in three bytes.
_ID_BYTES = const(4)
_PIECE_BYTES = const(256)
_NOTICE_MS = const(500)  # For the answer to leave.
_SIZE = const(6)  # Places in what `stat` and `statvfs` return.
_BLOCK_BYTES = const(1)
_FREE_BLOCKS = const(3)


def has_just_gone_back(board: "Board") -> bool:
    if marker(board.os) != "undone":
        return False
    try:
        board.os.rename(FOLDER + "undone", FOLDER + "failed")
    except OSError:
        pass
    return True


def fall_back(board: "Board", crash: str) -> None:
    # Code that has passed its trial may yet end in a loop of crashes. The loader undoes any trial it finds.
    if marker(board.os) == "kept":
        write_note(board, "detail", crash)
        board.os.rename(FOLDER + "kept", FOLDER + "trial")
        board.machine.reset()


class Updater:
    def __init__(self, board: "Board", settings: dict, mote: "Mote") -> None:
        self._board, self._settings, self._mote = board, settings, mote
        self._file = None  # The package, while chunks come.
        self._size = 0
        self._error = self._order = ""
        self._restart_at_ms = 0
        self.forgets_channel = False
        mote.orders.handlers[_ORDER] = self._on_order
        mote.orders.handlers[_CHUNK] = self._on_chunk

    def _on_chunk(self, chunk: bytes) -> None:
        offset, data = int.from_bytes(chunk[1:_CHUNK_HEAD_BYTES], "big"), chunk[_CHUNK_HEAD_BYTES:]
        try:
            if not self._file:
                self._open(None if offset else data[:_ID_BYTES])
            if self._file and offset == self._size:
                self._file.write(data)
                self._size += len(data)
        except OSError as error:
            self._error = repr(error)
        if chunk[0]:
            self._answer({"n": chunk[0]})

    def _open(self, package_id: bytes | None) -> None:
        # The first chunk of another package begins anew.
        board = self._board
        if FOLDER[1:-1] not in board.os.listdir("/"):
            board.os.mkdir(FOLDER[:-1])
        held_id, size = self._held()
        self._size = size if package_id in (None, held_id) else 0
        self._file = board.open(_PACKAGE, "ab" if self._size else "wb")  # type: ignore

    def _held(self) -> tuple:
        # The package's first bytes, which name it, and its size.
        try:
            with self._board.open(_PACKAGE, "rb") as file:
                return file.read(_ID_BYTES), self._board.os.stat(_PACKAGE)[_SIZE]
        except OSError:
            return b"", 0

    def _on_order(self, text: bytes) -> None:
        board, order = self._board, json.loads(text)
        answer = {"n": order["n"]}
        if "restart_at_ms" in order:
            self._restart_at_ms = max(order["restart_at_ms"], self._mote.clock.now_ms + _NOTICE_MS)
            self._order, self.forgets_channel = order.get("install"), order.get("forget_channel")
        if "keep_as" in order and marker(board.os) == "trial":
            try:
                board.os.rename(FOLDER + "trial", FOLDER + order["keep_as"])
            except OSError as error:
                self._error = repr(error)
        if "go_back" in order:
            fall_back(board, order["go_back"])
        if "settings" in order:
            answer["settings"] = [self._settings.get(name) for name in order["settings"]]
            answer["files"] = [self._digests(places) for places in order["files"]]
        if "about" in order:
            answer["about"] = [self._version(), read_note(board, "cause"), read_note(board, "detail")]
        self._answer(answer)

    def _version(self) -> str:
        try:
            with self._board.open("/mote/version", "r") as file:
                return file.read()
        except OSError:
            return ""

    def _digests(self, places: list) -> str:
        text = ""
        for place in places:
            for path in files_under(self._board.os, place):
                digest = sha256(path.encode())
                with self._board.open(path, "rb") as file:
                    while piece := file.read(_PIECE_BYTES):
                        digest.update(piece)
                text += hexlify(digest.digest()[:_ID_BYTES]).decode()
        return text

    def _answer(self, answer: dict) -> None:
        # It counts only what is saved.
        board, file, self._file = self._board, self._file, None
        try:
            if file:
                file.close()
        except OSError as error:
            self._error = repr(error)
        phase, (package_id, size), room = marker(board.os), self._held(), board.os.statvfs("/")
        answer["is"] = [
            phase,
            read_note(board, phase) if phase else "",
            hexlify(package_id).decode(),
            size,
            room[_BLOCK_BYTES] * room[_FREE_BLOCKS],
            self._error,
            self._mote.clock.now_ms,
            self._restart_at_ms > 0,
            len(self._mote.relay.down.queue),
        ]
        self._error = ""
        self._mote.outbox.send(_ANSWER, json.dumps(answer).encode())

    def is_idle(self) -> bool:
        # Whether a reset would spoil neither an order nor a trial.
        return not self._restart_at_ms and marker(self._board.os) != "trial"

    def is_due(self) -> bool:
        # Whether to restart now. What waits in RAM gets its chance first.
        mote = self._mote
        late_ms = mote.clock.now_ms - self._restart_at_ms
        if not self._restart_at_ms or late_ms < 0:
            return False
        return late_ms > mote.schedule.period_ms or not (mote.relay.up.queue or mote.alerts.queue)

    def hand_over(self) -> None:
        # Just before the reset, so that no other reset installs it early.
        if self._order:
            write_note(self._board, "order", self._order)
            if read_note(self._board, "order") == self._order:
                self._board.os.rename(FOLDER + "order", FOLDER + "ordered")
