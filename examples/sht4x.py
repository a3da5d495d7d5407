# An SHT40, SHT41 or SHT45 on I2C, for temperature and humidity. hardware.md shows the wiring.
#   motewatch try examples/sht4x.py --part sht4x:celsius=18.5,humidity=60

import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

INTERVAL_S = 60
SDA_PIN, SCL_PIN = 4, 5
ADDRESS = 0x44
FIELDS = {"celsius": ("°C", "temperature"), "humidity": ("%", "humidity")}
MEASURE_PRECISELY = b"\xfd"
MEASURING_MS = 9

bus = machine.SoftI2C(scl=machine.Pin(SCL_PIN), sda=machine.Pin(SDA_PIN), freq=100_000)


def read() -> "Generator[int, None, dict]":
    bus.writeto(ADDRESS, MEASURE_PRECISELY)
    yield MEASURING_MS  # Meanwhile the mote sleeps, or goes on with its work.
    answer = bus.readfrom(ADDRESS, 6)
    celsius = -45 + 175 * share_in(answer[:3])
    humidity = -6 + 125 * share_in(answer[3:])
    return {"celsius": round(celsius, 2), "humidity": round(min(max(humidity, 0), 100), 1)}


def share_in(word: bytes) -> float:
    # Two bytes, as a share of their range, and their check byte.
    check = 0xFF
    for byte in word[:2]:
        check ^= byte
        for _ in range(8):
            check = (check << 1) ^ (0x131 if check & 0x80 else 0)
    if check != word[2]:
        raise OSError("SHT4x: wrong check byte; is the cable too long?")
    return (word[0] << 8 | word[1]) / 65535
