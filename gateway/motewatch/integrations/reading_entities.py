"""The fields of a mote's readings as entities of Home Assistant."""

import re
from collections.abc import Iterable
from typing import Any

from motewatch.view import FieldView, Value

_PRESSURES = "Pa hPa kPa mbar cbar bar mmHg inHg psi"
_SPEEDS = "m/s km/h mph kn ft/s"
_VOLUMES = "L m³ ft³ gal"
_MICRO, _GREEK_MU = "\u00b5", "\u03bc"  # Older releases know only the first, and newer ones translate it.
_DUST = f"{_MICRO}g/m³"
# Home Assistant refuses a device class that it does not know, or that comes with a wrong unit.
_UNITS = {
    "aqi": "",
    "atmospheric_pressure": _PRESSURES,
    "battery": "%",
    "carbon_dioxide": "ppm",
    "carbon_monoxide": "ppm",
    "current": "A mA",
    "distance": "mm cm m km in ft yd mi",
    "duration": "ms s min h d",
    "energy": "Wh kWh MWh",
    "frequency": "Hz kHz MHz GHz",
    "gas": "m³ ft³",
    "humidity": "%",
    "illuminance": "lx",
    "irradiance": "W/m²",
    "moisture": "%",
    "ph": "",
    "pm1": _DUST,
    "pm10": _DUST,
    "pm25": _DUST,
    "power": "W kW",
    "precipitation": "mm cm in",
    "precipitation_intensity": "mm/h mm/d in/h in/d",
    "pressure": _PRESSURES,
    "signal_strength": "dB dBm",
    "sound_pressure": "dB dBA",
    "speed": _SPEEDS,
    "temperature": "°C °F K",
    "voltage": "V mV",
    "volume_storage": _VOLUMES,
    "water": _VOLUMES,
    "weight": "mg g kg oz lb",
    "wind_speed": _SPEEDS,
}
_METERS = ("energy", "gas", "water")
_BINARY_KINDS = (
    "door gas light moisture motion occupancy opening problem running smoke sound vibration window"
)


def escaped(text: str) -> str:
    """With only the characters that an id may have, and distinct for distinct texts."""
    return re.sub(r"[^A-Za-z0-9_]", lambda match: f"-{ord(match[0]):x}-", text)


def entities_of(fields: Iterable[FieldView]) -> dict[str, dict[str, Any]]:
    """By component id. A field of another type is another entity, since that cannot change its platform."""
    return {f"{field.type}_{escaped(field.name)}": _entity(field) for field in fields}


def values_of(fields: Iterable[FieldView]) -> dict[str, dict[str, Value]]:
    """What the entities' templates read: by type, and then by name."""
    values: dict[str, dict[str, Value]] = {}
    for field in fields:
        values.setdefault(field.type, {})[escaped(field.name)] = field.present_value
    return values


def _entity(field: FieldView) -> dict[str, Any]:
    value = f"value_json.get('readings', {{}}).get('{field.type}', {{}}).get('{escaped(field.name)}')"
    entity: dict[str, Any] = {
        "platform": "sensor",
        "name": field.name,
        "value_template": f"{{{{ {value} }}}}",
    }
    if field.type == "text":
        return entity
    if field.type == "boolean":
        entity |= {"platform": "binary_sensor", "payload_on": "True", "payload_off": "False"}
        return entity | ({"device_class": field.kind} if field.kind in _BINARY_KINDS.split() else {})
    unit = (field.unit or "").replace(_GREEK_MU, _MICRO)
    fits = field.kind in _UNITS and unit in _UNITS[field.kind].split(" ")
    entity["state_class"] = "total_increasing" if fits and field.kind in _METERS else "measurement"
    entity |= {"unit_of_measurement": unit} if unit else {}
    return entity | ({"device_class": field.kind} if fits else {})
