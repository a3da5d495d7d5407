# Chooses the neighbour that carries this mote's messages towards an uplink.
from binascii import hexlify

from micropython import const

from .neighbors import NO_ROUTE

TYPE_CHECKING = const(0)
if TYPE_CHECKING:
    from .messages import Assignment
    from .neighbors import Neighbor, Neighbors

MAX_HOPS = const(20)
# A perfect hop costs 4. An uplink without its broker still holds the schedule, but any real route wins.
OFFLINE_COST = const(2000)
_LEAF_COST = const(24)
_PARENT_BONUS = const(12)
_FALLBACK_BONUS = const(7)
_CHANGE_COST = const(3)
# A neighbour that is no nearer to an uplink may lead back to us, so it is a last resort.
_DETOUR_COST = const(36)
_QUIET_COST = const(15)
_MAX_QUIET_PERIODS = const(3)


class Router:
    def __init__(self, neighbors: "Neighbors") -> None:
        self._neighbors = neighbors
        self.parent: bytes | None = None
        self.cost = NO_ROUTE
        self.hops = 0
        self.own_cost = NO_ROUTE  # 0 with a broker, OFFLINE_COST after losing it.
        self.may_relay = False  # May our messages go through a parent?
        self.is_news = False  # The route has changed so much that neighbours should hear at once.
        self._bonuses: dict = {}
        self._is_leaf = False

    def assign(self, assignment: "Assignment") -> None:
        self._bonuses = {assignment.fallback: _FALLBACK_BONUS, assignment.parent: _PARENT_BONUS}
        self._is_leaf = assignment.epoch > 0 and assignment.role == "leaf"
        self.choose()

    def advertised_cost(self) -> int:
        # Traffic keeps to the backbone, yet a leaf carries it when the backbone is cut.
        return min(NO_ROUTE, self.cost + _LEAF_COST) if self._is_leaf and self.parent else self.cost

    def _cost_through(self, neighbor: "Neighbor") -> int:
        ratio_in = neighbor.usual()
        ratio_out = neighbor.echo[5] / 255 if neighbor.echo else ratio_in * 0.7
        return neighbor.cost + min(200, int(4 / max(0.01, ratio_in * ratio_out) ** 1.5))

    def choose(self) -> None:
        best: tuple = (self.own_cost, self.own_cost, None, 0)
        if self.own_cost and self.may_relay:
            for mac, neighbor in self._neighbors.table.items():
                usable = neighbor.cost < NO_ROUTE and neighbor.hops < MAX_HOPS and not neighbor.is_child
                if usable and neighbor.quiet <= _MAX_QUIET_PERIODS:
                    cost = self._cost_through(neighbor)
                    rank = max(neighbor.cost + 1, cost - self._bonuses.get(hexlify(mac).decode(), 0))
                    rank += neighbor.penalty + _QUIET_COST * max(0, neighbor.quiet - 1)
                    if mac != self.parent:
                        rank += _DETOUR_COST if neighbor.cost >= self.cost else _CHANGE_COST
                    if rank < best[0] and cost < NO_ROUTE:
                        best = (rank, cost, mac, neighbor.hops + 1)
        if abs(best[1] - self.cost) > 16 + min(best[1], self.cost) // 4:
            self.is_news = True
        _, self.cost, self.parent, self.hops = best

    def blame_parent(self, penalty: int) -> None:
        neighbor = self._neighbors.table.get(self.parent or b"")
        if neighbor:
            neighbor.penalty = min(1000, neighbor.penalty + penalty)
        self.choose()
