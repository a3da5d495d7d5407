"""What the commands that talk to a board share."""

import sys
from typing import Annotated

import typer

PortOption = Annotated[
    str | None, typer.Option(metavar="DEVICE", help="The serial port. Default: the one board plugged in.")
]


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
