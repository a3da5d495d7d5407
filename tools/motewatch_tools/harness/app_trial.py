"""Runs one app on one simulated mote, through to the gateway."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from motewatch_tools.harness.hardware import Hardware
from motewatch_tools.harness.mote import FirmwareError
from motewatch_tools.harness.sensors.part import Part
from motewatch_tools.harness.site import VirtualSite

LONGEST_S = 6 * 3600
_ARRIVAL_PERIODS = 10


@dataclass(frozen=True)
class Trial:
    """`calls` of `read` ended well, and their `readings` were published. A `problem` ends it early."""

    calls: int
    readings: list[str]
    awake_ms: float  # in one call, on average
    problem: str | None
    serial_log: str


def try_app(
    files: Mapping[str, bytes],
    parts: Iterable[Part],
    hardware: Hardware,
    power: str,
    calls: int,
) -> Trial:
    """Put these files on a relayed mote, and run until `read` has been called this often, or for 6 hours."""
    site = VirtualSite(
        {("uplink", "mote"): 1.0},
        uplinks=["uplink"],
        power=power,
        hardware=hardware,
        gateway={"search": {"method": "off"}},
    )
    mote, returned = site["mote"], list[object]()
    mote.files.update({f"/{path}": content for path, content in files.items()})
    mote.attach(*parts)
    mote.device.on_reading = returned.append
    arrived = site.record("data", "mote")

    def problem() -> str | None:
        if mote.resets:
            return "the mote was reset: the app hung, or crashed it"
        errors = (line for _, line in mote.device.serial if line.startswith("app.py: "))
        return next(errors, None)

    try:
        while len(returned) < calls and not problem() and site.now_s < LONGEST_S:
            site.run(1)
        done, awake_ms = len(returned), 1000 * mote.device.app_s / max(1, len(returned))
        due = sum(reading is not None for reading in returned[:calls])
        end_s = site.now_s + _ARRIVAL_PERIODS * site.period_s
        while len(arrived) < due and not problem() and site.now_s < end_s:
            site.run(1)
    except FirmwareError as error:
        return Trial(len(returned), [], 0, f"this would hang or break a board: {error}", mote.serial_log)
    readings = [message.payload.decode() for message in arrived[:due]]
    return Trial(min(done, calls), readings, awake_ms, problem(), mote.serial_log)
