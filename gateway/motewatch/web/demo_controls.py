"""What a demo lets the page do to its simulated motes."""

from collections.abc import Collection
from typing import Protocol


class DemoControls(Protocol):
    """Called from the web server's threads. A method raises `InputError` for a mote or link it lacks."""

    def switch(self, mote_id: str, on: bool) -> None:
        """Cut or restore a mote's power."""

    def jam(self, a: str, b: str, jammed: bool) -> None:
        """Stop or restore all frames between two motes."""

    def replay(self, a: str, b: str) -> None:
        """Send frames captured on a link again, so that whichever end watches it sees a replay."""

    def switched_off(self) -> Collection[str]:
        """The motes without power now."""

    def jammed(self) -> Collection[tuple[str, str]]:
        """The links jammed now."""
