# The mote's check on its own radio. A radio can stop sending or receiving without an error, until a reset.
# From inside, that looks the same as being alone. So resets that cure nothing grow rare.
from math import log

from micropython import const

from .alerts import DEAF, RADIO_RESET, Alerts
from .frames import ECHO_QUIET, ECHO_RSSI, EXCUSED, NO_ROUTE
from .neighbor import HEARD_NOW

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .boots import Boots
    from .neighbor import Neighbor
    from .neighbors import Neighbors
    from .radio import Radio

# Ailments.
_WELL = const(0)
_HEARS_NOTHING = const(1)
_SAID_DEAF = const(2)  # The same, and it has raised an alert for it.
_CANNOT_SEND = const(3)
_UNHEARD = const(4)
_SYMPTOMS = ("", "heard nothing", "heard nothing", "could not send", "was not heard")

_DEAF_PERIODS = const(3)
_UNHEARD_PERIODS = const(2)
_PATIENCE_PERIODS = const(6)
# With one neighbour, the fault is as likely its own. It gets the first try.
_LONE_PERIODS = const(2)
_PATIENCE_FACTOR = const(4)  # For each reset that cured nothing.
_MAX_FUTILE_RESETS = const(5)
_NEVER_HEARD_RESETS = const(2)  # As patient as after these: the first mote of a site has nobody to hear.
_SHOWING_PERIODS = const(12)
_CURE_PERIODS = const(3)  # Hearing again any later is not the reset's doing.
_RECOVERED_PERIODS = const(64)
_RELINK_PERIODS = const(32)  # Ample for the gateway to plan a link that works both ways.
_HALF_DEAF_RATIO = 0.4
_GOOD_RATIO = 0.75
_UNLIKELY = 0.001


def _hears_us(neighbor: "Neighbor") -> bool | None:
    # None if nothing shows it. In an echo, no signal means that it never heard us.
    echo = neighbor.echo
    if neighbor.stranded >= _UNHEARD_PERIODS and neighbor.cost == NO_ROUTE:
        return False  # It does not take up our route.
    if echo:
        return echo[ECHO_QUIET] < _UNHEARD_PERIODS and echo[ECHO_RSSI] != 0
    return False if neighbor.is_watched() and neighbor.is_measured() else None  # It owes its watcher one.


class Health:
    def __init__(
        self,
        radio: "Radio",
        neighbors: "Neighbors",
        alerts: Alerts,
        boots: "Boots",
        period_ms: int,
        has_wifi: bool,
        is_first_run: bool,
    ) -> None:
        self._radio, self._neighbors, self._alerts, self._boots = radio, neighbors, alerts, boots
        self._period_s = period_ms / 1000
        self._has_wifi = has_wifi
        self._expects_company = not (has_wifi and is_first_run)
        self._treated = boots.ailment  # What the last reset was for.
        self._is_deaf = boots.ailment == _SAID_DEAF
        self._well_periods = self._ailing_periods = 0
        self._unlinked_periods = 0  # From 1, once there is a plan, or anybody has shown whether it hears us.
        self._ailment = _WELL
        self.wants_reset = self._is_unheard = False
        self._sending_periods = 0  # In a row, in which the radio took our frames.
        if self._is_deaf:
            neighbors.assume_isolated(_DEAF_PERIODS)

    def periods_lost(self) -> int:
        # Before this boot. Resets that cured nothing tell that, but the first may well be the cure.
        resets = self._boots.radio_resets
        return (_PATIENCE_PERIODS + _LONE_PERIODS) * _PATIENCE_FACTOR ** (resets - 1) if resets > 1 else 0

    def on_assignment(self) -> None:
        self._unlinked_periods = self._unlinked_periods or 1

    def on_new_channel(self) -> None:
        self._treated = _WELL  # It was the channel, then, and not the radio.
        self._ailing_periods = -_PATIENCE_PERIODS  # The others have yet to follow.

    def examine(self, periods_up: int, has_route: bool, is_thorough: bool, was_answered: bool | None) -> None:
        # At the end of each period. `is_thorough`: we listened whenever neighbours may have sent.
        self._expects_company = self._expects_company or bool(self._neighbors.table)
        self._ailment = self._diagnose(was_answered)
        self._sending_periods = 0 if self._ailment == _CANNOT_SEND else self._sending_periods + 1
        if not self._ailment:
            self._on_well(periods_up, has_route)
            return
        self._well_periods = 0
        # Waiting for others to follow to a new channel does not explain a parent that is there, and mute.
        is_ignored = self._ailment == _UNHEARD and was_answered is False
        self._ailing_periods = 1 + (max(0, self._ailing_periods) if is_ignored else self._ailing_periods)
        if is_thorough and self._ailing_periods >= self._patience_periods(was_answered is False):
            self.wants_reset = True

    def _diagnose(self, was_answered: bool | None) -> int:
        has_heard, could_send = self._radio.take_vital_signs()
        if not could_send:
            return _CANNOT_SEND
        if not has_heard:
            return _SAID_DEAF if self._is_deaf else _HEARS_NOTHING
        heard = [n for n in self._neighbors.table.values() if n.quiet == HEARD_NOW]
        # An unanswered parcel outweighs an echo that does not count our silence, or has only begun to.
        is_unanswered = was_answered is False
        signs = [was_answered] + [_hears_us(n) for n in heard if not (is_unanswered and n.echoes(EXCUSED))]
        if True in signs or False in signs:
            self._is_unheard = True not in signs or (self._is_unheard and is_unanswered)
            self._unlinked_periods = 1
        elif self._unlinked_periods and any([n.usual() >= _GOOD_RATIO for n in heard]):
            # Echoes end once our links have left the plan. That is no recovery, and if it lasts, a symptom.
            self._unlinked_periods += 1
            self._is_unheard = self._is_unheard or self._unlinked_periods > _RELINK_PERIODS
        return _UNHEARD if self._is_unheard else _WELL

    def _futile_resets(self) -> int:
        # A failure to send is unmistakable, so its coming or its lasting end makes a new fault.
        was_failing = self._treated == _CANNOT_SEND
        if self._sending_periods >= _PATIENCE_PERIODS if was_failing else self._ailment == _CANNOT_SEND:
            return 0
        return self._boots.radio_resets if self._expects_company else _NEVER_HEARD_RESETS

    def _patience_periods(self, is_unanswered: bool) -> int:
        # As long as a sound radio might show the same, since poor links fall silent for long by chance.
        # With a whole period's parcels unanswered, the question is only whether we would hear the answers.
        known = [n for n in self._neighbors.table.values() if n.is_measured()]
        periods = _PATIENCE_PERIODS
        if known and self._ailment != _CANNOT_SEND:
            answer_limit = int(log(_UNLIKELY) / log(1 - max([n.usual() for n in known])))
            silence_limit = min([self._neighbors.silence_limit(n) for n in known])
            periods = max(periods, answer_limit if is_unanswered else silence_limit)
        if len(known) < 2 and self._ailment < _CANNOT_SEND:
            periods += _LONE_PERIODS
        return periods * _PATIENCE_FACTOR ** min(self._futile_resets(), _MAX_FUTILE_RESETS - 1)

    def _on_well(self, periods_up: int, has_route: bool) -> None:
        self._ailing_periods = min(0, self._ailing_periods + 1)
        self._well_periods += 1
        if not self._boots.radio_resets:
            return
        is_in_time = periods_up - self._well_periods < _CURE_PERIODS and periods_up <= _SHOWING_PERIODS
        is_cured = self._treated and is_in_time and has_route and self._has_proof()
        if is_cured:
            self._alerts.add(RADIO_RESET, detail="it " + _SYMPTOMS[self._treated])
        can_send_again = self._treated == _CANNOT_SEND and not is_in_time
        if is_cured or can_send_again or self._well_periods >= _RECOVERED_PERIODS:
            self._treated = _WELL
            self._boots.note_radio(_WELL, 0)

    def _has_proof(self) -> bool:
        # A faint neighbour is heard now and then by chance. That we are heard shows only in an echo.
        heard = [n for n in self._neighbors.table.values() if n.is_measured() and n.pdr >= _HALF_DEAF_RATIO]
        return any([n.echo or self._treated != _UNHEARD for n in heard])

    def end_period(self) -> None:
        periods = self._neighbors.isolated
        # A relayed mote could tell this only once it is no longer true.
        if (self._has_wifi and periods >= _DEAF_PERIODS) != self._is_deaf:
            self._is_deaf = not self._is_deaf
            self._alerts.add(DEAF, self._is_deaf, expected=self._period_s, observed=periods * self._period_s)

    def prepare_reset(self) -> str:
        # One that knew nobody may just as well find its first neighbour by the search that follows a reset.
        is_guess = self._ailment == _HEARS_NOTHING and not any(
            [n.is_measured() for n in self._neighbors.table.values()]
        )
        treated = _WELL if is_guess else self._ailment
        self._boots.note_radio(treated, min(self._futile_resets() + 1, _MAX_FUTILE_RESETS))
        return "the radio " + _SYMPTOMS[self._ailment]
