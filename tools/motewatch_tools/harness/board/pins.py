"""`machine.Pin`, and the state of a board's pads."""

from collections import defaultdict
from dataclasses import dataclass
from math import inf

from motewatch_tools.harness.board.clock import whole
from motewatch_tools.harness.board.device import Device

_KEEP = -1
_FIRST_INPUT_ONLY = 34  # on the original ESP32


@dataclass(slots=True)
class _Pad:
    mode: int = 1
    pull: int | None = None
    level: int = 0
    is_held: bool = False
    high_since_s: float = inf


class Pads:
    """All pins of one board, as of one boot."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self.by_number: defaultdict[int, _Pad] = defaultdict(_Pad)
        self.is_original = device.hardware.chip == "esp32"

    def apply(self, pad: _Pad) -> None:
        """Let the pad follow its settings, unless it is held."""
        if not pad.is_held:
            is_high = pad.mode == Pin.OUT and pad.level
            pad.high_since_s = min(pad.high_since_s, self._device.now_s) if is_high else inf

    def high_for_s(self, number: int) -> float:
        """How long a pin has driven its line high without a break."""
        return max(0.0, self._device.now_s - self.by_number[number].high_since_s)

    def on_wake(self) -> None:
        """On the newer chips, ESP-IDF lets each pin float in light sleep unless it is held."""
        for pad in () if self.is_original else self.by_number.values():
            if not pad.is_held:
                pad.high_since_s = inf
                self.apply(pad)


class Pin:
    """Each board has a subclass with its own `pads`."""

    IN, OUT, OPEN_DRAIN, PULL_DOWN, PULL_UP = 1, 3, 7, 1, 2
    pads: Pads

    def __init__(
        self,
        number: int,
        mode: int | None = None,
        pull: int | None = _KEEP,
        *,
        value: object = None,
        hold: bool | None = None,
    ) -> None:
        if not 0 <= whole(number) <= 48:
            raise ValueError("invalid pin")
        self.number = number
        self._pad = self.pads.by_number[number]
        self.init(mode, pull, value=value, hold=hold)

    def init(
        self,
        mode: int | None = None,
        pull: int | None = _KEEP,
        *,
        value: object = None,
        hold: bool | None = None,
    ) -> None:
        pad = self._pad
        if mode in (self.OUT, self.OPEN_DRAIN) and self.pads.is_original and self.number >= _FIRST_INPUT_ONLY:
            raise ValueError("pin can only be input")
        pad.level = pad.level if value is None else int(bool(value))
        pad.mode = pad.mode if mode is None else mode
        pad.pull = pad.pull if pull == _KEEP else pull
        pad.is_held &= hold is None
        self.pads.apply(pad)
        pad.is_held |= bool(hold)

    def value(self, level: object = None, /) -> int | None:
        if level is not None:
            self.init(value=level)
            return None
        pad = self._pad
        if pad.mode == self.OUT:
            return int(pad.high_since_s < inf)
        return int(pad.pull == self.PULL_UP and (pad.mode == self.IN or pad.level == 1))

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)


def number_of(pin: Pin | int) -> int:
    return pin.number if isinstance(pin, Pin) else whole(pin)
