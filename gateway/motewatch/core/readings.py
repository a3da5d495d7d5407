"""Takes the motes' readings: publishes them at once, has them stored, and only then gives a receipt."""

import json
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from motewatch.core.actions import StoreReadings
from motewatch.core.context import Context
from motewatch.core.journal import RETRY_S
from motewatch.core.topology.gate import Gate
from motewatch.messages import BadMessageError
from motewatch.readings import pages, values
from motewatch.readings.batch import Batch
from motewatch.readings.ledger import Ledger
from motewatch.readings.pacing import Pacing, Way
from motewatch.readings.pages import Page, Receipt
from motewatch.readings.series import Dated, Series
from motewatch.records import Record
from motewatch.relay import Relay
from motewatch.relay.envelopes import Envelope, Kind
from motewatch.topics import Publish
from motewatch.view import FieldView, Reading

LONGEST_FLUSH_S = 300
"""A mote asks for a receipt every 8 to 16 minutes, and most of what it holds should be on disk by then."""
HURRY_S = 2
FEW_BYTES, ENTRY_BYTES = 320, 8
WRITE_AT_READINGS, MAX_UNWRITTEN = 5000, 20_000


class _Owed(NamedTuple):
    """A receipt that is due once `number` is on disk."""

    series_id: int
    number: int
    repeat: bool


class Readings:
    """`on_loss(mote_id, count)` is told of readings that are gone. `error` is the last write's."""

    def __init__(
        self,
        context: Context,
        relay: Relay,
        gate: Gate,
        saved: Mapping[str, Record],
        on_loss: Callable[[str, int], None],
    ) -> None:
        self.error: str | None = None
        self._context, self._relay, self._gate, self._on_loss = context, relay, gate, on_loss
        self._ledgers = {mote_id: Ledger.restore(record) for mote_id, record in saved.items()}
        self._pacing = Pacing()
        self._owed: dict[str, _Owed] = {}
        self._gaps_told: dict[str, tuple[int, int]] = {}
        self._changed: dict[str, Ledger] = {}
        self._forgotten: list[str] = []
        self._unwritten = 0
        self._flush_s = min(context.settings.history.flush_s, LONGEST_FLUSH_S)
        self._write_at_s = context.now_s + self._flush_s
        relay.channel.listen(Kind.READINGS, self._on_sealed)

    def latest(self, mote_id: str) -> tuple[FieldView, ...]:
        """A mote's latest values."""
        return self._ledgers[mote_id].views() if mote_id in self._ledgers else ()

    def unwritten(self, mote_id: str) -> list[Reading]:
        """A mote's readings that the store does not have yet."""
        return list(self._ledgers[mote_id].unwritten) if mote_id in self._ledgers else []

    def is_echo(self, mote_id: str) -> bool:
        """Whether what comes on a mote's `data` topic is what the gateway has published there."""
        return self._relay.channel.encrypts(mote_id) is True

    def on_data(self, mote_id: str, payload: bytes) -> None:
        """Take a reading that has no number and no time. Raises `BadMessageError`."""
        document = values.parse(payload)
        self._add(mote_id, self._ledger_with_room(mote_id), document, self._context.wall_s)

    def tick(self) -> None:
        """Have written what is due, and send the receipts for which there is room."""
        if self._context.now_s >= self._write_at_s:
            now_at = self._context.wall_s
            unsure = {mote_id for mote_id, ledger in self._changed.items() if ledger.may_be_corrected(now_at)}
            self.flush(but={m for m in unsure if m not in self._owed and not self._changed[m].lost})
        for mote_id in list(self._owed):
            self._send_receipt(mote_id)

    def flush(self, but: Collection[str] = ()) -> None:
        """Have all written now, but the readings of these motes."""
        self._write_at_s = self._context.now_s + self._flush_s
        due = {mote_id: self._changed.pop(mote_id) for mote_id in list(self._changed) if mote_id not in but}
        if due or self._forgotten:
            readings = {mote_id: ledger.take_unwritten() for mote_id, ledger in due.items()}
            records = {mote_id: ledger.record() for mote_id, ledger in due.items()}
            self._context.actions.append(StoreReadings(Batch(readings, records, self._forgotten)))
            self._forgotten = []
            self._unwritten -= sum(map(len, readings.values()))

    def on_stored(self, batch: Batch, error: str | None) -> None:
        """Take the outcome of a write."""
        self.error = error
        if error is not None:
            return self._take_back(batch)
        self._context.counters["reading_writes"] += 1
        for mote_id in [mote_id for mote_id in batch.records if mote_id in self._ledgers]:
            ledger = self._ledgers[mote_id]
            for series_id, record in batch.records[mote_id]["series"]:
                ledger.series_of(series_id).stored = record["received"]
            if ledger.lost:
                self._on_loss(mote_id, ledger.lost)
                ledger.lost = 0
            if mote_id in self._owed:
                self._send_receipt(mote_id)

    def follow_clock(self, step_s: float) -> None:
        """Note that the wall clock was set."""
        for ledger in self._ledgers.values():
            ledger.follow_clock(step_s)

    def forget(self, mote_id: str) -> None:
        """Remove a mote's readings."""
        if ledger := self._ledgers.pop(mote_id, None):
            self._unwritten -= len(ledger.unwritten)
            for table in (self._owed, self._gaps_told, self._changed):
                table.pop(mote_id, None)
            self._pacing.forget(mote_id)
            self._forgotten.append(mote_id)
            self.flush()

    def _take_back(self, batch: Batch) -> None:
        self._write_at_s = self._context.now_s + RETRY_S
        self._forgotten[:0] = batch.forgotten
        self._changed = dict(self._ledgers)  # The store may have had to start a new file.
        for mote_id, readings in batch.readings.items():
            if ledger := self._ledgers.get(mote_id):
                ledger.unwritten = readings + ledger.take_unwritten()
                self._unwritten += len(readings)

    def _hurry(self) -> None:
        if self.error is None:
            self._write_at_s = min(self._write_at_s, self._context.now_s + HURRY_S)

    def _ledger_with_room(self, mote_id: str) -> Ledger:
        if self._unwritten >= MAX_UNWRITTEN:
            raise BadMessageError("unsaved", "too many readings wait for the disk")
        if mote_id not in self._ledgers and len(self._ledgers) >= self._context.settings.limits.max_motes:
            raise BadMessageError("too_many_motes")
        ledger = self._changed[mote_id] = self._ledgers.setdefault(mote_id, Ledger())
        return ledger

    def _on_sealed(self, envelope: Envelope, payload: bytes) -> None:
        mote_id = envelope.mote_id
        try:
            if (declaration := pages.declaration_in(payload)) is None:
                self._on_page(envelope, pages.decode_page(payload))
            else:
                ledger = self._ledger_with_room(mote_id)
                ledger.declared_in_boot, ledger.declared = envelope.boot, {}
                ledger.declared = values.declared_in(declaration)
        except BadMessageError as error:
            self._gate.count_drop(mote_id, error)

    def _on_page(self, envelope: Envelope, page: Page) -> None:
        mote_id = envelope.mote_id
        context, ledger = self._context, self._ledger_with_room(mote_id)
        is_known = any(series.received for series in ledger.series.values())
        series = ledger.series_of(page.series)
        series.listen(page, envelope.boot, context.wall_s, envelope.waited_s)
        ledger.correct_times()
        self._pacing.note(mote_id, Way(*self._relay.way_to(mote_id)), page.waits, context.now_s)
        missing = series.missing_before(page)
        if missing and not page.is_oldest:
            gap = (page.series, series.received)
            if page.asks or self._gaps_told.get(mote_id) != gap:
                self._gaps_told[mote_id] = gap
                self._owe(mote_id, series, _Owed(page.series, series.received, repeat=True))
            return
        # Of a mote that is new to this gateway, the earlier readings went to another.
        if missing and (is_known or page.has_dropped):
            ledger.lost += missing
            self._hurry()
        for dated in series.take(page, context.wall_s):
            self._take_numbered(mote_id, ledger, page.series, dated)
        if page.asks:
            will_do = not page.waits and _is_mostly_stored(series, page)
            self._owe(mote_id, series, _Owed(page.series, 0 if will_do else series.received, repeat=False))

    def _take_numbered(self, mote_id: str, ledger: Ledger, series_id: int, dated: Dated) -> None:
        try:
            if dated.entry is None:
                raise BadMessageError("malformed", "a reading was damaged on its mote")
            document = values.parse(dated.entry.text)
        except BadMessageError as error:
            ledger.lost += 1
            return self._gate.count_drop(mote_id, error)
        topic = self._context.topics.mote(mote_id, "data")
        self._context.publish_eventually(Publish(topic, values.as_json(dated.entry.text)))
        self._add(mote_id, ledger, document, dated.at, series_id, dated)

    def _add(
        self,
        mote_id: str,
        ledger: Ledger,
        document: object,
        at: float | None,
        series_id: int | None = None,
        dated: Dated | None = None,
    ) -> None:
        context, (fields, left_out) = self._context, values.fields_of(document)
        reading = Reading(at and round(at, 1), round(context.wall_s, 1), fields)
        if series_id is not None and dated and dated.entry:
            ledger.add(reading, ledger.series[series_id].clock, dated.entry.stamp_s)
        else:
            ledger.add(reading)
        if left_out:
            limits = f"at most {values.MAX_FIELDS}, with names of up to {values.MAX_NAME_LENGTH} characters"
            self._gate.count_drop(mote_id, BadMessageError("fields", f"a reading has {limits}"))
        context.counters["readings"] += 1
        self._unwritten += 1
        if self._unwritten >= WRITE_AT_READINGS:
            self._hurry()
        message = {"v": 1, "at": reading.at, "received_at": reading.received_at, "values": fields}
        message |= {"series": series_id, "number": dated and dated.number}
        payload = json.dumps(message, separators=(",", ":")).encode()
        context.publish_eventually(Publish(context.topics.mote(mote_id, "reading"), payload))

    def _owe(self, mote_id: str, series: Series, owed: _Owed) -> None:
        self._owed[mote_id] = owed
        if owed.number > series.stored:
            self._hurry()
        self._send_receipt(mote_id)

    def _send_receipt(self, mote_id: str) -> None:
        """If what it covers is on disk, and its turn has come."""
        context, ledger, owed = self._context, self._ledgers[mote_id], self._owed[mote_id]
        series = ledger.series_of(owed.series_id)
        if owed.number > series.stored or self.error or not context.broker_connected:
            return
        if self._pacing.admits_receipt(mote_id, context.now_s):
            del self._owed[mote_id]
            series.answered = series.stored
            gap_s = self._pacing.gap_s(mote_id, series.page_s, context.now_s)
            describe = series.boot not in (0, ledger.declared_in_boot)
            receipt = Receipt(owed.series_id, series.stored, gap_s, owed.repeat, describe)
            context.publish(*self._relay.channel.send(mote_id, pages.RECEIPT_KIND, receipt.encode()))


def _is_mostly_stored(series: Series, page: Page) -> bool:
    """Whether a receipt for what is on disk already would leave its mote with room enough."""
    unstored, entry = series.received - series.stored, page.entries[-1]
    size_bytes = unstored * (ENTRY_BYTES + len(entry.text if entry else b""))
    return size_bytes <= FEW_BYTES or unstored <= series.stored - series.answered
