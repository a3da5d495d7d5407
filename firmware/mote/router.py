# Chooses the neighbour that carries this mote's messages towards an uplink.
from binascii import hexlify

from micropython import const

from .frames import ECHO_QUIET, NO_ROUTE, OFFLINE_COST
from .pulse import Pulse

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .beacon_codec import Head
    from .messages import Assignment
    from .neighbor import Neighbor
    from .neighbors import Neighbors

MAX_HOPS = const(20)

_PERFECT_HOP_COST = const(4)
_MAX_HOP_COST = const(200)
_LOSS_EXPONENT = 1.5
_LEAST_QUALITY = 0.01
_GUESSED_SYMMETRY = 0.7  # The outbound ratio as a share of the inbound, until an echo tells.
_LEAF_COST = const(24)
_PARENT_BONUS = const(12)
_FALLBACK_BONUS = const(7)
_CHANGE_COST = const(3)
# A neighbour that is no nearer to an uplink may lead back to us, so it is a last resort.
_DETOUR_COST = const(36)
_QUIET_COST = const(15)
_NOTABLE_COST = const(16)
_MAX_OFFERS = const(4)
_MAX_PENALTY = const(1000)
_CHANCE_BLAME = const(16)  # What one blackout leaves.
_ABSENT_BLAME = const(80)
_MAX_QUIET_PERIODS = const(3)


def _halved(blames: dict) -> dict:
    return {mac: blame // 2 for mac, blame in blames.items() if blame > 1}


class Router:
    def __init__(self, neighbors: "Neighbors", period_ms: int, may_relay: bool) -> None:
        self.parent: bytes | None = None
        self.fallbacks: list = []  # The next best that are nearer to an uplink than we are.
        self.cost = NO_ROUTE
        self.hops = 0
        self.may_relay = may_relay  # May our messages go through a parent?
        self._neighbors = neighbors
        self._own_cost = NO_ROUTE  # 0 with a broker, OFFLINE_COST after losing it.
        # Of any uplink, and of one that has its broker.
        self._root_pulse, self._gateway_pulse = Pulse(period_ms), Pulse(period_ms)
        self._is_news = False
        self._bonuses: dict = {}
        self._penalties: dict = {}  # By parent that did not answer, until it does.
        self._distrust: dict = {}  # By parent that answers, but whose way may lead nowhere.
        self._is_leaf = False
        self._max_quiet = _MAX_QUIET_PERIODS

    def has_route(self) -> bool:
        return self.cost < NO_ROUTE

    def reaches_gateway(self) -> bool:
        return self.cost < OFFLINE_COST

    def needs_parent(self) -> bool:
        return self.may_relay and self._own_cost > 0

    def take_news(self) -> bool:
        # Whether the route has changed so much, since the last call, that neighbours should hear at once.
        is_news, self._is_news = self._is_news, False
        return is_news

    def follow_connection(self, is_root: bool, may_relay: bool, now_ms: int) -> bool:
        # Returns whether anything changed.
        own_cost = 0 if is_root else NO_ROUTE if self._own_cost == NO_ROUTE else OFFLINE_COST
        if own_cost == self._own_cost and may_relay == self.may_relay:
            return False
        if not self._own_cost:
            self._gateway_pulse.hear(0, now_ms)  # So that our own last word, handed back, is no news.
        self._own_cost, self.may_relay = own_cost, may_relay
        self.choose()
        return True

    def assign(self, assignment: "Assignment") -> None:
        self._bonuses = {assignment.fallback: _FALLBACK_BONUS, assignment.parent: _PARENT_BONUS}
        self._is_leaf = assignment.is_leaf()
        self.choose()

    def advertised_cost(self) -> int:
        if not self.parent:
            return self.cost
        # Traffic keeps to the backbone, yet a leaf carries it when the backbone is cut.
        # A parent that fails again and again must not draw others in.
        cost = self.cost + _LEAF_COST * self._is_leaf + max(0, self._blame_of(self.parent) - _CHANCE_BLAME)
        return min(OFFLINE_COST - 1 if self.reaches_gateway() else NO_ROUTE, cost)

    def _blame_of(self, mac: bytes) -> int:
        return self._penalties.get(mac, 0) + self._distrust.get(mac, 0)

    def ages(self, now_ms: int) -> tuple:
        # Of the two pulses, for our beacon.
        root_age = 0 if self._own_cost < NO_ROUTE else self._root_pulse.age(now_ms)
        return root_age, self._gateway_pulse.age(now_ms) if self._own_cost else 0

    def on_beacon(self, mac: bytes, neighbor: "Neighbor", head: "Head", at_ms: int) -> None:
        if not neighbor.is_child:
            self._root_pulse.hear(head.root_age, at_ms)
            self._gateway_pulse.hear(head.gateway_age, at_ms)
        if self.needs_parent() and (mac == self.parent or neighbor.cost + _NOTABLE_COST < self.cost):
            self.choose()

    def end_period(self, chance_periods: int, is_unlucky: bool) -> None:
        # So many periods may pass without a beacon by chance. If this was one, it proves nothing.
        self._max_quiet = max(_MAX_QUIET_PERIODS, chance_periods + 1)
        parent = self._neighbors.table.get(self.parent or b"")
        if parent and parent.excused and self._penalties.get(self.parent, 0) > _ABSENT_BLAME:
            parent.forget_route()  # Its silence is excused, so nothing else would end the route.
        self._penalties, self._distrust = _halved(self._penalties), _halved(self._distrust)
        if not is_unlucky:
            self._root_pulse.end_period()
            self._gateway_pulse.end_period()
        self.choose()

    def blame_parent(self, penalty: int, has_answered: bool = False) -> None:
        if self.parent:
            blames = self._distrust if has_answered else self._penalties
            blames[self.parent] = min(_MAX_PENALTY, blames.get(self.parent, 0) + penalty)
        self.choose()

    def forgive(self, mac: bytes) -> None:
        self._penalties.pop(mac, None)

    def choose(self) -> None:
        best_rank = best_cost = self._own_cost
        parent, hops, offers = None, 0, []
        for mac, neighbor in self._neighbors.table.items() if self.needs_parent() else ():
            if self._is_usable(neighbor):
                cost = neighbor.cost + self._hop_cost(neighbor)
                rank = self._rank(mac, neighbor, cost)
                offers.append((rank, mac, neighbor.cost))
                if rank < best_rank and cost < NO_ROUTE:
                    best_rank, best_cost, parent, hops = rank, cost, mac, neighbor.hops + 1
        if abs(best_cost - self.cost) > _NOTABLE_COST + min(best_cost, self.cost) // 4:
            self._is_news = True
        self.cost, self.parent, self.hops = best_cost, parent, hops
        offers.sort()
        self.fallbacks = [mac for _, mac, cost in offers[:_MAX_OFFERS] if mac != parent and cost < best_cost]

    def _is_usable(self, neighbor: "Neighbor") -> bool:
        pulse = self._gateway_pulse if neighbor.cost < OFFLINE_COST else self._root_pulse
        offers_route = neighbor.cost < NO_ROUTE and neighbor.hops < MAX_HOPS and pulse.is_alive()
        return offers_route and not neighbor.is_child and neighbor.quiet <= self._max_quiet

    def _hop_cost(self, neighbor: "Neighbor") -> int:
        inbound = neighbor.usual()
        quality = max(_LEAST_QUALITY, inbound * neighbor.usual_outbound(inbound * _GUESSED_SYMMETRY))
        return min(_MAX_HOP_COST, int(_PERFECT_HOP_COST / quality**_LOSS_EXPONENT))

    def _rank(self, mac: bytes, neighbor: "Neighbor", cost: int) -> int:
        bonus = self._bonuses.get(hexlify(mac).decode(), 0)
        rank = max(neighbor.cost + 1 + (bonus < _PARENT_BONUS), cost - bonus)
        quiet = max(1, neighbor.quiet, neighbor.echo[ECHO_QUIET] if neighbor.echo else 0)  # Either way.
        rank += self._blame_of(mac) + _QUIET_COST * (quiet - 1)
        if mac != self.parent:
            # Going back to the gateway's choice is free: it looks for a silent mote behind that one.
            rank += _DETOUR_COST if neighbor.cost >= self.cost else _CHANGE_COST * (bonus < _PARENT_BONUS)
        return rank
