# A probe that gives a voltage, here for soil moisture, and has power only while it is read.
# hardware.md shows the wiring.
#   motewatch try examples/analog_probe.py --part probe:millivolts=1600,power_pin=4

import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

INTERVAL_S = 300
PROBE_PIN = 32  # An ADC1 pin: 3 on a C3 or S3.
POWER_PIN = 4
SETTLING_MS = 250
DRY_MV, WET_MV = 2200, 1000  # Replace them with what your probe reads in air, and in water.
FIELDS = {"moisture": ("%", "moisture"), "mv": ("mV", "voltage")}
SAMPLES = 15

probe = machine.ADC(machine.Pin(PROBE_PIN), atten=machine.ADC.ATTN_11DB)


def set_power(level: int) -> None:
    # Without the hold, a C3 or S3 lets go of the pin in light sleep. MicroPython's stubs lack it.
    machine.Pin(POWER_PIN, machine.Pin.OUT, value=level, hold=True)  # type: ignore


def read() -> "Generator[int, None, dict]":
    set_power(1)
    try:
        yield SETTLING_MS  # Meanwhile the mote sleeps, or goes on with its work.
        # The median leaves out the radio's spikes.
        millivolts = sorted([probe.read_uv() for _ in range(SAMPLES)])[SAMPLES // 2] // 1000
    finally:
        set_power(0)
    moisture = 100 * (DRY_MV - millivolts) / (DRY_MV - WET_MV)
    return {"moisture": round(min(max(moisture, 0), 100)), "mv": millivolts}
