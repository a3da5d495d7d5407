"""`motewatch flash`: enrol a board and install the firmware."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from motewatch.errors import InputError
from motewatch_tools.flashing import boards
from motewatch_tools.flashing.terminal import PortOption, say
from motewatch_tools.options import SiteOption

if TYPE_CHECKING:
    from motewatch.site import Site
    from motewatch_tools.flashing.job import Job


def register(app: typer.Typer) -> None:
    app.command()(flash)


def flash(
    site: SiteOption = Path("."),
    port: PortOption = None,
    board: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of {', '.join(boards.PROFILES)}.")
    ] = "generic",
    name: Annotated[str | None, typer.Option(help="What to call the mote.")] = None,
    mains: Annotated[bool, typer.Option("--mains", help="It runs on a power supply.")] = False,
    battery_pin: Annotated[
        int | None, typer.Option(metavar="GPIO", help="The ADC1 pin at the battery's divider.")
    ] = None,
    divider: Annotated[float | None, typer.Option(help="Cell voltage over pin voltage. Default: 2.")] = None,
    no_wifi: Annotated[bool, typer.Option("--no-wifi", help="Let other motes relay for it.")] = False,
    wifi_ssid: Annotated[str | None, typer.Option(help="Another Wi-Fi network than the site's.")] = None,
    ask_password: Annotated[
        bool, typer.Option("--ask-password", help="Ask for the Wi-Fi password, though one is saved.")
    ] = False,
    txpower: Annotated[
        float | None, typer.Option(metavar="DBM", help="Send power, 2 to 20. Some C3 boards need 8.5.")
    ] = None,
    app: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your sensor code, in place of the site's.")
    ] = None,
    remove_app: Annotated[bool, typer.Option("--remove-app", help="Remove the board's sensor code.")] = False,
    micropython: Annotated[
        Path | None, typer.Option(metavar="FILE", help="First erase the board and write this image.")
    ] = None,
    bundle: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the files here, for plain mpremote.")
    ] = None,
    mote_id: Annotated[
        str | None, typer.Option("--id", metavar="MAC", help="With --bundle: the board that it is for.")
    ] = None,
    keep: Annotated[
        bool, typer.Option("--keep", help="Keep the mote's power supply, send power and Wi-Fi network.")
    ] = False,
) -> None:
    """Enrol an ESP32 board and install the firmware and its settings. Safe to run again."""
    from motewatch.site import Site
    from motewatch_tools.flashing.apps import given_app, site_app
    from motewatch_tools.flashing.job import Job
    from motewatch_tools.flashing.wifi import wifi_settings

    mistakes = {
        "--no-wifi excludes --wifi-ssid and --ask-password": no_wifi and (wifi_ssid or ask_password),
        "--app and --remove-app exclude each other": app and remove_app,
        "--bundle writes to no board; drop --micropython and --remove-app": bundle
        and (micropython or remove_app),
        "--id goes with --bundle; a board that is plugged in tells its own id": mote_id and not bundle,
        "--txpower is from 2 to 20 dBm": txpower is not None and not 2 <= txpower <= 20,
        "--keep takes the setup from the board; drop the options that state one": keep
        and (mains or no_wifi or wifi_ssid or ask_password or txpower or divider or battery_pin is not None),
        "--keep needs the board as it is; drop --bundle and --micropython": keep and (bundle or micropython),
    }
    for message, made in mistakes.items():
        if made:
            raise InputError(message)
    profile = boards.choose_profile(board, battery_pin, divider, mains)
    opened = Site.open(site)
    app_files = given_app(opened, app) if app else None if remove_app or keep else site_app(opened)
    wifi = None if no_wifi or keep else wifi_settings(opened, wifi_ssid, ask_password, say)
    if wifi:
        _check_broker_address(opened)
    job = Job(opened, profile, wifi, name, txpower, app_files, remove_app)
    if bundle:
        _write_bundle(job, bundle, mote_id, port)
    else:
        _flash_board(job, port, micropython, keep)


def _check_broker_address(site: "Site") -> None:
    from motewatch.settings.web import is_loopback

    address = site.broker_for_motes()
    say(f"The mote will use the broker at {address}.")
    if is_loopback(address.host):
        say(f"Warning: a board cannot reach that; set broker_host under [motes] in {site.settings_path}.")


def _flash_board(job: "Job", port: str | None, image_path: Path | None, keep: bool) -> None:
    from motewatch_tools.flashing import contact, image, ports

    board_port = ports.Port(port)
    if image_path:
        micropython = image.read_image(image_path)
        job.check(micropython.chip, micropython.release)
        image.write_image(micropython, contact.await_port(board_port, say))
    with contact.connect(board_port, say) as board:
        job = job.as_before(board) if keep else job
        mote_id = job.flash(board, say)
    print(f"Flashed {job.describe(mote_id)}")
    say("`motewatch selftest` checks the board; `motewatch status` shows it once it reports.")


def _write_bundle(job: "Job", folder: Path, given_id: str | None, port: str | None) -> None:
    from motewatch_tools.flashing import bundle, identify

    bundle.check_folder(folder)
    if given_id is None:
        mote_id = _read_id(job, port)
    elif job.profile.battery_pin is not None and job.profile.chip is None:
        raise InputError("to check --battery-pin without the board, name its chip, as in --board esp32-s3")
    else:
        mote_id = identify.parse_mote_id(given_id)
        if job.sleeps and (chip := job.profile.chip) and chip.last_sleeping_release:
            say(f"Warning: an {chip.name} hangs in sleep on MicroPython after {chip.last_sleeping_release}.")
    job.write_bundle(mote_id, folder)
    say(f"Wrote the files for {job.describe(mote_id)}")
    say("They hold its keys, so delete the folder afterwards. Install them with:")
    print("\n".join(bundle.install_commands(folder)))


def _read_id(job: "Job", port: str | None) -> str:
    from motewatch_tools.flashing import contact, identify, ports

    board_port = ports.Port(port)
    try:
        if port is None:
            board_port.find()
    except InputError as error:
        raise InputError(
            f"a bundle is for one board: give --id with the MAC that `esptool read-mac` prints ({error})"
        ) from None
    with contact.connect(board_port, say) as board:
        identity = identify.identify(board, job.profile)
        board.reset()
    job.check(identity.chip, identity.release)
    return identity.mote_id
