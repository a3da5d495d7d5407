"""The `motewatch` command."""

import importlib
import pkgutil
import sys
from typing import Annotated

import typer

from motewatch import __version__
from motewatch.errors import MotewatchError
from motewatch_tools import commands


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"motewatch {__version__}")
        raise typer.Exit


def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Watch every radio link of an ESP32 sensor network. New here? Try `motewatch demo`."""


def build_app() -> typer.Typer:
    # Plain tracebacks: the pretty ones print local variables, which may hold secrets.
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_global_options)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    try:
        build_app()(prog_name="motewatch")
    except MotewatchError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
