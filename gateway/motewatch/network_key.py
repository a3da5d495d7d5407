"""The key with which motes sign their frames, and the steps by which it is replaced."""

from dataclasses import dataclass, field, replace
from enum import IntEnum

_STEPS_PER_KEY = 4


class Stage(IntEnum):
    """Motes that are one stage apart still hear each other."""

    ORIGINAL = 0
    ANNOUNCING = 1
    """Motes sign with the old key, and also accept the new one."""
    SWITCHING = 2
    """They sign with the new key, and also accept the old one."""
    RETIRING = 3
    """They know only the new key."""


@dataclass(frozen=True)
class NetworkKey:
    """`step` only ever rises. `queued` is a key that was asked for in the middle of a switch."""

    signing: bytes = field(repr=False)
    other: bytes = field(default=b"", repr=False)
    step: int = 0
    queued: bytes = field(default=b"", repr=False)

    @property
    def stage(self) -> Stage:
        return Stage(self.step % _STEPS_PER_KEY)

    def replaced_by(self, new: bytes, now_at: float) -> "NetworkKey":
        """The first step towards a new key. By the clock, it lies past those that a backup has missed."""
        if self.stage == Stage.SWITCHING:
            return replace(self, queued=new)
        number = max(self.step // _STEPS_PER_KEY + 1, int(now_at))
        return NetworkKey(self.signing, new, number * _STEPS_PER_KEY + Stage.ANNOUNCING)

    def advanced(self) -> "NetworkKey":
        """The next step, if there is one."""
        if self.stage == Stage.ANNOUNCING:
            return NetworkKey(self.other, self.signing, self.step + 1)
        if self.stage != Stage.SWITCHING:
            return self
        last = NetworkKey(self.signing, step=self.step + 1)
        return last.replaced_by(self.queued, 0) if self.queued else last
