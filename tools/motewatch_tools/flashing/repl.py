"""A board's raw REPL, through mpremote."""

import ast
import contextlib
import errno
import struct
import termios
from collections.abc import Callable, Iterator
from typing import Any

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from motewatch.errors import MotewatchError

Say = Callable[[str], None]

# A running watchdog cannot be stopped, but a second WDT() sets a new period.
STRETCH_WATCHDOG = "import machine; machine.WDT(timeout=600000)"
# RTC memory holds the firmware's crash count, so emptying it ends safe mode.
RESET = "import machine, time; machine.RTC().memory(b''); time.sleep_ms(100); machine.reset()"
LINE_ERRORS = (TransportError, OSError, struct.error, termios.error)


class Repl:
    """Runs code on a board that is stopped in its raw REPL."""

    def __init__(self, transport: SerialTransport) -> None:
        self._transport = transport

    def run(self, code: str, on_output: Callable[[bytes], None] | None = None, silence_s: float = 30) -> str:
        """Run `code` and return what it printed, unless `on_output` takes that as it comes."""
        with self._plain_errors():
            output, error = self._transport.exec_raw(code, timeout=silence_s, data_consumer=on_output)
            if error:
                raise TransportExecError(output, error.decode(errors="replace"))
        return str(output.decode(errors="replace"))

    def ask(self, code: str) -> Any:
        """The literal that `code` prints. The Wi-Fi driver's own log lines may surround it."""
        for line in self.run(code).splitlines():
            if line.startswith(("{", "[", "(")):
                with contextlib.suppress(ValueError, SyntaxError):
                    return ast.literal_eval(line)
        raise MotewatchError("the board's answer was garbled; try another cable and run the command again")

    def write(self, path: str, content: bytes) -> None:
        with self._plain_errors():
            self._transport.fs_writefile(path, content)

    def start(self, code: str) -> None:
        """Start code after which this connection is of no more use."""
        with self._plain_errors():
            self._transport.exec_raw_no_follow(code)

    def reset(self) -> None:
        self.start(RESET)

    @contextlib.contextmanager
    def _plain_errors(self) -> Iterator[None]:
        # mpremote's own messages may quote the bytes on the line, which can hold secrets.
        try:
            yield
        except TransportExecError as error:
            last_line = error.error_output.strip().splitlines()[-1]
            raise MotewatchError(f"the board reported {last_line}") from None
        except LINE_ERRORS as error:
            if isinstance(error, OSError) and error.errno == errno.ENOSPC:
                raise MotewatchError("the board's file system is full; remove files from it") from None
            raise MotewatchError(
                "the board stopped answering; check the cable and run the command again"
            ) from None
