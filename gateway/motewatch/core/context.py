"""What all parts of the core share: settings, the time, counters and the actions gathered so far."""

from collections import Counter, deque

from motewatch.core.actions import Action, Publish
from motewatch.core.journal import Journal
from motewatch.settings.tuning import CoreSettings
from motewatch.topics import Topics

MAX_POSTPONED = 10_000


class Context:
    """Timers run on the monotonic `now_s` alone; wall time only labels things for people."""

    def __init__(
        self, settings: CoreSettings, topics: Topics, now_s: float, wall_s: float, round_s: float
    ) -> None:
        self.settings = settings
        self.round_s = round_s
        self.topics = topics
        self.now_s = now_s
        self.wall_offset_s = wall_s - now_s
        self.broker_connected = False
        self.journal = Journal(settings.history, now_s)
        self.counters: Counter[str] = Counter()
        self.dropped: Counter[str] = Counter()
        self.actions: list[Action] = []
        self._postponed: deque[Publish] = deque(maxlen=MAX_POSTPONED)

    @property
    def wall_s(self) -> float:
        """The present, in Unix seconds."""
        return self.now_s + self.wall_offset_s

    def publish(self, *messages: Publish) -> None:
        """Publish messages that are not worth keeping while the broker is away."""
        if self.broker_connected:
            self.actions.extend(messages)

    def publish_eventually(self, message: Publish) -> None:
        """Publish now, or when the broker is back."""
        if self.broker_connected:
            self.actions.append(message)
            return
        if len(self._postponed) == MAX_POSTPONED:
            self.dropped["postponed"] += 1
        self._postponed.append(message)

    def connect(self) -> None:
        """Note that the broker is there, and send what waited for it."""
        self.broker_connected = True
        self.actions.extend(self._postponed)
        self._postponed.clear()
