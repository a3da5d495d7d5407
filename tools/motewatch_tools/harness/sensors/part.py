"""What all fake sensors share."""

from dataclasses import dataclass


@dataclass(kw_only=True, eq=False)
class Part:
    """Something wired to a board. Change its values at any time; without `connected` its cable is off."""

    connected: bool = True

    def power_up(self, now_s: float) -> None:
        """The board's supply has come on."""


def clamp(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)
