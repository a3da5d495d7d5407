"""The packed form of a run of one mote's readings: columns of JSON, compressed."""

import zlib
from collections.abc import Sequence
from itertools import accumulate, pairwise

from pydantic_core import from_json, to_json

from motewatch.view import Reading

MAX_READINGS = 1000


def pack(readings: Sequence[Reading]) -> bytes:
    """Times are kept as differences in tenths of a second, which repeat."""
    tenths = [round(10 * reading.time) for reading in readings]
    steps = [later - earlier for earlier, later in pairwise([0, *tenths])]
    delays = [None if r.at is None else round(10 * r.received_at) - round(10 * r.at) for r in readings]
    return zlib.compress(to_json([steps, delays, [reading.values for reading in readings]]))


def unpack(chunk: bytes) -> list[Reading]:
    """Raises ValueError if it is damaged."""
    try:
        steps, delays, values = from_json(zlib.decompress(chunk))
    except zlib.error as error:
        raise ValueError(error) from None
    return [
        Reading(None if delay is None else at / 10, (at + (delay or 0)) / 10, fields)
        for at, delay, fields in zip(accumulate(steps), delays, values, strict=True)
    ]
