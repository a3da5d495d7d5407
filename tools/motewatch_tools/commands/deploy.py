"""`motewatch systemd` and `motewatch mosquitto`: files for the programs around a gateway."""

import pwd
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from motewatch.errors import InputError
from motewatch_tools.options import SiteOption


def systemd(
    site: SiteOption = Path(),
    user: Annotated[str | None, typer.Option(help="Who runs the gateway. Default: the site's owner.")] = None,
) -> None:
    """Print a systemd unit for the site; save it as /etc/systemd/system/motewatch.service."""
    from motewatch.operating.systemd import gateway_unit
    from motewatch.site import Site

    opened = Site.open(site)
    folder, mosquitto_dir = opened.directory.resolve(), opened.settings.broker.mosquitto_dir
    command = [sys.executable, "-m", "motewatch_tools", "gateway", "--site", str(folder)]
    writable = [folder / mosquitto_dir] if mosquitto_dir else []
    print(gateway_unit(command, folder, user or _owner(opened.secrets_dir), writable), end="")


def _owner(path: Path) -> str:
    try:
        return pwd.getpwuid(path.stat().st_uid).pw_name
    except (KeyError, OSError):
        raise InputError(f"cannot tell who owns {path}; name the user with --user") from None


def mosquitto(
    site: SiteOption = Path(),
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where to write. Default: broker.mosquitto_dir, or mosquitto/ in the site."
        ),
    ] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Mosquitto's address. Default: broker.listen.")
    ] = None,
) -> None:
    """Write password, ACL and configuration files that give Mosquitto the embedded broker's rules."""
    from motewatch.broker import mosquitto as mosquitto_files
    from motewatch.broker.access import access_table
    from motewatch.operating.systemd import mosquitto_reload_units
    from motewatch.settings.address import parse_host_port
    from motewatch.site import Site, files

    opened = Site.open(site, {"broker.listen": listen} if listen else {})
    kept_current = opened.settings.broker.mosquitto_dir
    folder = (output or opened.directory / (kept_current or "mosquitto")).resolve()
    config = mosquitto_files.render_config(folder, parse_host_port(opened.settings.broker.listen))
    mosquitto_files.write_access_files(folder, access_table(opened, opened.registry()))
    for name, text in {mosquitto_files.CONFIG_FILE: config, **mosquitto_reload_units(folder)}.items():
        files.write_if_changed(folder / name, text, 0o644)
    print(f"Wrote Mosquitto's files to {folder}, which the user mosquitto must be able to read. Next:")
    print(f"  sudo cp {shlex.quote(str(folder / mosquitto_files.CONFIG_FILE))} /etc/mosquitto/conf.d/")
    print("  sudo systemctl restart mosquitto")
    print("For new and revoked logins to take effect by themselves:")
    if not kept_current:
        print(f'  set mosquitto_dir = "{folder}" under [broker] in {opened.settings_path}')
    print(f"  sudo cp {shlex.quote(str(folder))}/motewatch-logins.* /etc/systemd/system/")
    print("  sudo systemctl enable --now motewatch-logins.path")


def register(app: typer.Typer) -> None:
    app.command()(systemd)
    app.command()(mosquitto)
