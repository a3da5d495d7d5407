"""Stands in for the gateway's end of the readings, in a world that has no gateway."""

import contextlib
from collections import defaultdict
from collections.abc import Callable

from motewatch.readings import pages, values
from motewatch.readings.series import Series
from motewatch.relay.channel import Channel
from motewatch.relay.envelopes import Envelope, Kind, parse_parcel
from motewatch.topics import Topics

_GAP_S = 1.0


class Receipts:
    """Publishes each reading on its mote's `data` topic, and gives receipts although it stores nothing."""

    def __init__(
        self, prefix: str, key_of: Callable[[str], bytes | None], publish: Callable[[str, bytes], object]
    ) -> None:
        self._topics, self._publish = Topics(prefix), publish
        self._channel = Channel(self._topics, key_of)
        self._channel.listen(Kind.READINGS, self._on_readings)
        self._series: defaultdict[tuple[str, int], Series] = defaultdict(Series)
        self.topic_filter = self._topics.mote("+", "relay")

    def take(self, topic: str, parcel: bytes) -> None:
        """Take a message on an uplink's `relay` topic."""
        uplink_id, _ = self._topics.split(topic) or ("", "")
        with contextlib.suppress(ValueError):
            is_wanted = parse_parcel(parcel).kind == Kind.READINGS
            if is_wanted and (taken := self._channel.take(uplink_id, parcel, 0)):
                self._channel.deliver(*taken)

    def _on_readings(self, envelope: Envelope, payload: bytes) -> None:
        if pages.declaration_in(payload) is not None:
            return
        mote_id, page = envelope.mote_id, pages.decode_page(payload)
        series = self._series[mote_id, page.series]
        has_gap = series.missing_before(page) > 0 and not page.is_oldest
        for dated in [] if has_gap else series.take(page, 0):
            if dated.entry:
                self._publish(self._topics.mote(mote_id, "data"), values.as_json(dated.entry.text))
        if page.asks or has_gap:
            receipt = pages.Receipt(page.series, series.received, _GAP_S, repeat=has_gap)
            for message in self._channel.send(mote_id, pages.RECEIPT_KIND, receipt.encode()):
                self._publish(message.topic, message.payload)
