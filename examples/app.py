# Sensor code that runs beside the link monitor. Install it with `motewatch flash --app examples/app.py`.
# What read() returns is published on motewatch/motes/ID/data.
#
# This one needs no parts: it reports the BOOT button of an original ESP32 or an S3, and the free heap.

import gc

import machine

INTERVAL_S = 60
BUTTON_PIN = 0  # 9 on a C3 or C6
FIELDS = {"heap_free": ("B", "data_size")}  # Optional: the unit and the kind of a field.


def setup() -> None:
    # Optional. Runs once, before the first read().
    machine.Pin(BUTTON_PIN, machine.Pin.IN, machine.Pin.PULL_UP)


def read() -> dict | None:
    # Return anything that json.dumps takes, or None to publish nothing this time. Be quick: the mote
    # sends no beacons meanwhile, so wait for a sensor with `yield`, as ds18b20.py does. An exception is
    # reported as an alert, and monitoring goes on.
    return {"pressed": not machine.Pin(BUTTON_PIN).value(), "heap_free": gc.mem_free()}
