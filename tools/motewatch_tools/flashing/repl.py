"""A board's raw REPL, through mpremote."""

import ast
import contextlib
import errno
import io
import os
import struct
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from motewatch.errors import MotewatchError

Say = Callable[[str], None]

# A running watchdog cannot be stopped, but a second WDT() sets a new period.
STRETCH_WATCHDOG = "import machine; machine.WDT(timeout=600000)"
# RTC memory holds the firmware's crash count, so emptying it ends safe mode.
RESET = "import machine, time; machine.RTC().memory(b''); time.sleep_ms(100); machine.reset()"
LINE_ERRORS = (TransportError, OSError, struct.error)
_KNOCK_S = 0.5


@dataclass(frozen=True)
class Patience:
    attempts: int = 5
    answer_s: float = 10
    pause_s: float = 2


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

    def reset(self) -> None:
        with self._plain_errors():
            self._transport.exec_raw_no_follow(RESET)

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


@contextlib.contextmanager
def connect(port: str, say: Say, patience: Patience | None = None) -> Iterator[Repl]:
    """Stop whatever runs on the board at `port`, and disarm its watchdog for ten minutes."""
    transport = _interrupt_with_retries(port, say, patience or Patience())
    try:
        yield Repl(transport)
    finally:
        _close(transport)


def _interrupt_with_retries(port: str, say: Say, patience: Patience) -> SerialTransport:
    problem = ""
    for attempt in range(1, patience.attempts + 1):
        if attempt > 1:
            say(f"No answer on {port}; attempt {attempt} of {patience.attempts}. Pressing reset can help.")
            time.sleep(patience.pause_s)
        try:
            transport = SerialTransport(port, timeout=patience.answer_s)
        except (TransportError, ValueError):
            problem = _why_closed(port)
            continue
        try:
            # mpremote prints what it read when it gives up.
            with contextlib.redirect_stdout(io.StringIO()):
                _interrupt(transport, patience.answer_s)
            return transport
        except LINE_ERRORS:
            problem = f"no MicroPython prompt on {port}; a new board needs --micropython FILE first"
            _reset_and_catch(transport)
            _close(transport)
    raise MotewatchError(problem)


def _interrupt(transport: SerialTransport, answer_s: float) -> None:
    _knock(transport, answer_s)
    # Stretch the watchdog before the soft reset, which takes time, and after it, since boot.py may arm it.
    transport.exec(STRETCH_WATCHDOG)
    transport.enter_raw_repl(soft_reset=True, timeout_overall=answer_s)
    transport.exec(STRETCH_WATCHDOG)


def _knock(transport: SerialTransport, answer_s: float) -> None:
    """Send Ctrl-C until the REPL answers. Opening the port resets some boards, and they miss the first."""
    deadline_s = time.monotonic() + answer_s
    transport.serial.timeout = _KNOCK_S
    while True:
        try:
            transport.enter_raw_repl(soft_reset=False, timeout_overall=_KNOCK_S)
            break
        except TransportError:
            if time.monotonic() >= deadline_s:
                raise
    transport.serial.timeout = answer_s
    # A slow board answers each knock. Entering once more discards those answers.
    time.sleep(0.1)
    transport.enter_raw_repl(soft_reset=False, timeout_overall=answer_s)


def _reset_and_catch(transport: SerialTransport) -> None:
    """Stop a board that sleeps or hangs, by resetting it and sending Ctrl-C while it boots.

    USB bridges pull the reset pin while RTS is on and DTR off. Ports without these lines raise OSError.
    """
    with contextlib.suppress(OSError):
        transport.serial.dtr = False
        transport.serial.rts = True
        time.sleep(0.1)
        transport.serial.rts = False
        for _ in range(10):
            time.sleep(0.3)
            transport.serial.write(b"\x03")


def _close(transport: SerialTransport) -> None:
    try:
        transport.close()
    except OSError:  # A port on the chip's own USB vanishes at reset.
        transport.serial.close()


def _why_closed(port: str) -> str:
    if port.startswith("/") and not os.path.exists(port):
        return f"there is no port {port}; `mpremote devs` lists the ports"
    if port.startswith("/") and not os.access(port, os.R_OK | os.W_OK):
        return f"no permission to open {port}; run `sudo usermod -aG dialout $USER` and log in again"
    return f"cannot open {port}; close any other program that uses it"
