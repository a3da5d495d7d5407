"""`motewatch selftest`: run the firmware's bring-up checks on a board."""

from pathlib import Path
from typing import Annotated

import typer

from motewatch.errors import InputError
from motewatch_tools.flashing.terminal import PortOption, say


def register(app: typer.Typer) -> None:
    app.command()(selftest)


def selftest(
    port: PortOption = None,
    measure: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="In place of the checks, record timings and clock error for sim --hardware."
        ),
    ] = None,
) -> None:
    """Check a flashed board: battery, Wi-Fi, broker, gateway and radio. It is restarted afterwards."""
    from motewatch_tools.flashing import contact, ports
    from motewatch_tools.flashing.selftest import run_selftest

    if measure:
        return _measure(port, measure)
    with contact.connect(ports.Port(port), say) as board:
        passed = run_selftest(board, say)
    raise typer.Exit(0 if passed else 1)


def _measure(port: str | None, path: Path) -> None:
    from motewatch_tools.flashing.measure import measure_board
    from motewatch_tools.flashing.ports import Port

    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"cannot write {path}; --measure takes a file in a folder that exists")
    board = measure_board(Port(port), say)
    for name, value in board.model_dump(exclude={"v"}, exclude_none=True).items():
        print(f"{name:<18}{value}")
    board.write(path)
    say(f"Wrote {path}. `motewatch sim --hardware {path} --power battery` simulates a site of such boards.")
