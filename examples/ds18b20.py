# One or more DS18B20 thermometers on one pin. hardware.md shows the wiring.
#   motewatch try examples/ds18b20.py --part ds18b20:celsius=18.5

import ds18x20
import machine
import onewire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

INTERVAL_S = 60
DATA_PIN = 4
# Further thermometers are named in the order of their serial numbers, so add one name for each.
NAMES = ("celsius",)
FIELDS = dict.fromkeys(NAMES, ("°C", "temperature"))
CONVERSION_MS = 750
POWER_ON_CELSIUS = 85

bus = ds18x20.DS18X20(onewire.OneWire(machine.Pin(DATA_PIN)))
found: list = []


def setup() -> None:
    # If this raises, it is tried again at the next reading.
    found[:] = sorted([bytes(rom) for rom in bus.scan()])
    if len(found) != len(NAMES):
        raise OSError("%d DS18B20 on GPIO%d, and NAMES has %d" % (len(found), DATA_PIN, len(NAMES)))


def read() -> "Generator[int, None, dict]":
    bus.convert_temp()
    yield CONVERSION_MS  # Meanwhile the mote sleeps, or goes on with its work.
    return {name: celsius_of(rom) for name, rom in zip(NAMES, found)}


def celsius_of(rom: bytes) -> float | None:
    # A thermometer that has lost its power since the conversion began reads exactly 85.
    celsius = bus.read_temp(rom)
    return None if celsius == POWER_ON_CELSIUS else round(celsius, 2)
