# A DHT22 (AM2302) for temperature and humidity. hardware.md shows the wiring.
#   motewatch try examples/dht22.py --part dht22:celsius=18.5,humidity=60
#
# MicroPython's driver keeps the mote awake for 270 ms a call. On a battery, prefer an SHT4x.

import dht
import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

INTERVAL_S = 300
DATA_PIN = 4
FIELDS = {"celsius": ("°C", "temperature"), "humidity": ("%", "humidity")}
REST_MS = 2000

sensor = dht.DHT22(machine.Pin(DATA_PIN))


def read() -> "Generator[int, None, dict]":
    # A DHT22 answers with what it measured when it was last asked, so it is asked twice.
    try:
        sensor.measure()
    except OSError:
        pass  # It is deaf for a second after power comes on. If it is absent, the next call raises too.
    yield REST_MS  # Meanwhile the mote sleeps, or goes on with its work.
    sensor.measure()
    return {"celsius": round(sensor.temperature(), 1), "humidity": round(sensor.humidity(), 1)}
