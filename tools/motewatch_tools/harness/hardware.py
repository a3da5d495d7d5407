"""The numbers behind the fake board. They come from data sheets or are estimates; none was measured."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from motewatch.chips import CURRENTS, ESP32, ChipCurrents
from motewatch.errors import InputError
from motewatch_tools.board_file import BoardFile

_PINS: dict[str, dict[str, Any]] = {
    "esp32-s3": {"adc1_pins": range(1, 11), "adc2_pins": tuple(range(11, 21)), "battery_pin": 1},
    "esp32-c3": {"adc1_pins": range(5), "adc2_pins": (5,), "battery_pin": 2},
}


@dataclass(frozen=True)
class Hardware:
    """An original ESP32 on MicroPython 1.28 with one Li-ion cell. `of_chip` gives another chip's."""

    listening_ma: float = ESP32.listening_ma
    sending_ma: float = ESP32.sending_ma
    awake_ma: float = ESP32.awake_ma  # the processor runs while the radio is off or in modem sleep
    light_sleep_ma: float = ESP32.light_sleep_ma
    battery_mah: float = 2000.0
    charge_pct: tuple[float, float] = (40.0, 100.0)  # starting charges are drawn evenly from this range

    drift: float = 0.001  # awake, each clock's error is drawn evenly from plus to minus this share
    first_wrap_s: tuple[float, float] = (5.0, 60.0)  # the 30-bit tick counter wraps this long after a boot
    boot_ms: float = 500.0
    wake_ms: float = 2.0  # from light sleep to running code
    radio_start_ms: float = 50.0  # WLAN.active(True) blocks this long
    pass_ms: float = 0.3  # one pass of the firmware's loop
    read_frame_ms: float = 2.0  # reading and checking one frame
    send_frame_ms: float = 1.0  # signing and queueing one frame
    flash_write_ms: float = 30.0
    poll_step_ms: float = 10.0  # poll() looks for frames and socket data once per operating-system tick

    collisions: bool = True  # False: overlapping frames all get through

    heap_bytes: int = 60_000  # free once the firmware runs; only unknown MACs use it up
    long_frames: bool = False  # MicroPython 1.29 receives up to 1470 bytes, with 14 bytes of overhead
    adc1_pins: range = range(32, 40)
    adc2_pins: tuple[int, ...] = (0, 2, 4, 12, 13, 14, 15, 25, 26, 27)

    # Light sleep has a clock of its own. Its error is as measured by users; wander and noise are assumptions.
    sleep_error: float = 0.01  # each board's is drawn evenly from plus to minus this share
    sleep_wander: float = 0.005  # from the lowest to the highest of a day
    sleep_noise: float = 0.001  # the standard deviation of each sleep
    processor_factor: float = 1.0  # scales the times of `work.py`, which grow with the number of neighbours
    leak_db: float = 25.0  # an assumption: how much weaker a frame is on the next channel
    big_stamps: bool = False  # MicroPython 1.23: a frame's time stamp past 2^30 breaks `ticks_diff`
    chip: str = "esp32"
    battery_pin: int = 35

    @staticmethod
    def of_chip(chip: str, **changes: Any) -> "Hardware":
        """The model of "esp32", "esp32-s3" or "esp32-c3", with any field changed."""
        if chip not in CURRENTS:
            raise InputError(f"there is no model of the chip {chip!r}; choose from {', '.join(CURRENTS)}")
        return Hardware(**{"chip": chip, **CURRENTS[chip]._asdict(), **_PINS.get(chip, {}), **changes})

    @staticmethod
    def read(path: str | Path, **changes: Any) -> "Hardware":
        """The board that `selftest --measure` wrote of. An S2 or a C6 gets an ESP32's currents and pins."""
        board = BoardFile.read(path)
        known = board.model_dump(exclude={"v", "chip", "micropython"}, exclude_none=True)
        for name in ("sleep_error", "sleep_noise"):
            if f"{name}_pct" in known:
                known[name] = abs(known.pop(f"{name}_pct")) / 100
        for name in ("pass_ms", "read_frame_ms", "send_frame_ms"):
            known[name] = getattr(Hardware, name) * known.get("processor_factor", 1)
        hardware = Hardware.of_chip(board.chip if board.chip in CURRENTS else "esp32", **known | changes)
        currents_ma = [getattr(hardware, name) for name in ChipCurrents._fields]
        if hardware.light_sleep_ma > min(currents_ma) or hardware.sending_ma < max(currents_ma):
            raise InputError(f"{path}: light_sleep_ma must be the least current, and sending_ma the most")
        return replace(hardware, chip=board.chip)
