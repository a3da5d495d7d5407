"""Rate limits for each mote, and the count of what was dropped."""

from dataclasses import dataclass, field

from motewatch.core.context import Context
from motewatch.messages import BadMessageError


@dataclass(slots=True)
class _Sender:
    busy_until_s: dict[str, float] = field(default_factory=dict)
    dropped: int = 0
    last_error: str | None = None


class Gate:
    """A leaky bucket for each mote and channel."""

    def __init__(self, context: Context) -> None:
        limits = context.settings.limits
        self._context = context
        self._senders: dict[str, _Sender] = {}
        self._cost_s = {
            "report": 1 / limits.messages_per_s,
            "status": 1 / limits.messages_per_s,
            "alert": 1 / limits.alerts_per_s,
            "data": 1 / limits.readings_per_s,
            "relay": 1 / limits.envelopes_per_s,
        }

    def admit(self, mote_id: str, channel: str) -> None:
        """Charge one message to a mote. Raises `BadMessageError` if it sends too many."""
        now_s = self._context.now_s
        buckets = self._sender(mote_id).busy_until_s
        busy_until_s = max(buckets.get(channel, now_s), now_s) + self._cost_s[channel]
        if busy_until_s - now_s > self._context.settings.limits.burst_s + 1e-6:
            raise BadMessageError("too_frequent")
        buckets[channel] = busy_until_s

    def count_drop(self, mote_id: str, error: BadMessageError) -> None:
        """Count a dropped message, for the site and for its sender."""
        self._context.dropped[error.reason] += 1
        sender = self._sender(mote_id)
        sender.dropped += 1
        sender.last_error = str(error)

    def drops_of(self, mote_id: str) -> tuple[int, str | None]:
        """How many of a mote's messages were dropped, and why the last one was."""
        sender = self._senders.get(mote_id)
        return (sender.dropped, sender.last_error) if sender else (0, None)

    def _sender(self, mote_id: str) -> _Sender:
        sender = self._senders.get(mote_id)
        if sender is None:
            # Only made-up ids on an open broker can fill the table.
            if len(self._senders) >= 2 * self._context.settings.limits.max_motes:
                self._senders.clear()
            sender = self._senders[mote_id] = _Sender()
        return sender
