"""Charges the firmware's costly steps with the processor time that they would take on a board."""

from collections.abc import Callable
from typing import Any, NamedTuple

from motewatch_tools.harness.board.device import Device

_ACK_FRAME = 5
_BUNDLE_HEAD_BYTES = 3
_EARLIER_NAMES = {"pack_echoes": "_echoes", "transmit": "_transmit"}


class Cost(NamedTuple):
    """Milliseconds with no neighbour, with 20 and with 32."""

    alone_ms: float
    among_20_ms: float
    among_32_ms: float

    def ms(self, neighbors: int) -> float:
        if neighbors <= 20:
            return self.alone_ms + (self.among_20_ms - self.alone_ms) * neighbors / 20
        return self.among_20_ms + (self.among_32_ms - self.among_20_ms) * (neighbors - 20) / 12


# Estimates for an ESP32 at 160 MHz, from timing the firmware on MicroPython's unix port. They come on top of
# the 2 ms that reading a frame takes, and the 1 ms of sending one. Those for a lone mote are extrapolated.
HEAR_BEACON = Cost(6, 10.5, 13)
HEAR_PARENT = Cost(1, 9.5, 26)  # on top of its beacon
SEND_BEACON = Cost(3, 11, 23)
PACKED_REPORT = Cost(3, 21, 32)
JSON_REPORT = Cost(19, 41, 54)
END_PERIOD = Cost(2, 94, 200)
TAKE_PARCEL = Cost(7, 7, 8)
SEND_PARCEL = HEAR_ACK = Cost(2, 2, 2)
FURTHER_PARCEL = Cost(3, 3, 3)  # of a bundle: to take it, and later to pack it
ENVELOPE = Cost(6, 6, 6)  # to seal or open one, with AES in software


def _parcels_in(bundle: bytes) -> int:
    count, at = 0, _BUNDLE_HEAD_BYTES
    while at < len(bundle):
        count, at = count + 1, at + 1 + bundle[at]
    return count


def charge_work(logic: Any, device: Device) -> None:
    """Wrap the steps of one booted firmware `Mote`, of this release or an earlier one."""
    table, seconds_per_ms = logic.neighbors.table, device.hardware.processor_factor / 1000

    def charge(part: Any, name: str, costs: Callable[..., tuple[Cost, ...]]) -> None:
        name = name if hasattr(part, name) else _EARLIER_NAMES[name]
        step = getattr(part, name)

        def timed(*arguments: Any) -> Any:
            for cost in costs(*arguments):
                device.now_s += cost.ms(len(table)) * seconds_per_ms
            return step(*arguments)

        setattr(part, name, timed)

    def hearing(neighbor: Any, *_: Any) -> tuple[Cost, ...]:
        return (HEAR_BEACON, HEAR_PARENT) if table.get(logic.router.parent) is neighbor else (HEAR_BEACON,)

    def relaying(frame_or_kind: Any, *_: Any) -> tuple[Cost, ...]:
        kind = getattr(frame_or_kind, "kind", frame_or_kind)
        if kind > _ACK_FRAME:
            return (TAKE_PARCEL, *[FURTHER_PARCEL] * (_parcels_in(frame_or_kind.body) - 1))
        return (HEAR_ACK if kind == _ACK_FRAME else TAKE_PARCEL,)

    def reporting() -> tuple[Cost, ...]:
        return (JSON_REPORT if logic.mqtt and logic.mqtt.connected else PACKED_REPORT,)

    charge(logic.beacons, "receive", hearing)
    charge(logic.beacons, "pack_echoes", lambda _: (SEND_BEACON,))
    charge(logic.neighbors, "listing", reporting)
    charge(logic.neighbors, "end_period", lambda *_: (END_PERIOD,))
    charge(logic.relay, "receive", relaying)
    charge(getattr(logic.relay, "courier", logic.relay), "transmit", lambda *_: (SEND_PARCEL,))
    if hasattr(logic.envelopes, "crypt"):
        charge(logic.envelopes, "crypt", lambda *_: (ENVELOPE,))
