"""Fake sensors as a command line names them: `ds18b20:pin=4,celsius=-3.5`."""

from dataclasses import fields
from math import isfinite

from motewatch.errors import InputError
from motewatch_tools.harness.sensors.analog import AnalogProbe
from motewatch_tools.harness.sensors.dht22 import DHT22
from motewatch_tools.harness.sensors.ds18b20 import DS18B20
from motewatch_tools.harness.sensors.i2c import SHT4x
from motewatch_tools.harness.sensors.part import Part

KINDS: dict[str, type[Part]] = {"ds18b20": DS18B20, "dht22": DHT22, "sht4x": SHT4x, "probe": AnalogProbe}


def parse_part(text: str) -> Part:
    """Raises `InputError`."""
    kind, _, settings = text.lower().replace(" ", "").partition(":")
    if kind not in KINDS:
        raise InputError(f"--part {text}: the kinds are {', '.join(KINDS)}, as in ds18b20:pin=4,celsius=18.5")
    types = {
        field.name: field.type for field in fields(KINDS[kind]) if field.type in (int, float, int | None)
    }
    values = {}
    for setting in filter(None, settings.split(",")):
        name, _, value = setting.partition("=")
        if name not in types or name in values:
            raise InputError(
                f"--part {text}: {name!r} is out of place; a {kind} takes each of {', '.join(types)} once"
            )
        try:
            values[name] = _number(value, is_whole=types[name] is not float)
        except ValueError:
            wanted = "a number" if types[name] is float else "a whole number from 0 up"
            raise InputError(f"--part {text}: {name} must be {wanted}") from None
    return KINDS[kind](**values)  # type: ignore[arg-type]


def _number(text: str, is_whole: bool) -> float:
    number = int(text, 16 if text.startswith("0x") else 10) if is_whole else float(text)
    if number < 0 if is_whole else not isfinite(number):
        raise ValueError(text)
    return number
