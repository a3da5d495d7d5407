"""Which files go with an app, and what `motewatch update` decides before it asks the gateway."""

import pytest

from motewatch.errors import InputError
from motewatch.operating.updating import find_ids
from motewatch.site import LOOPBACK, Site
from motewatch.updates.supply import current_release, leaving_app
from motewatch_tools.flashing import apps


def write(folder, files):
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)
    return folder / "mine.py"


def test_an_app_brings_what_it_imports_from_beside_it_and_nothing_else(tmp_path):
    drivers = {
        "bme.py": b"import bus, bme",
        "bus/__init__.py": b"from . import i2c",
        "bus/i2c.py": b"",
        "big.mpy": b"M",
    }
    app = b"import machine\nfrom bme import BME\ndef setup():\n    import big\n"
    write(tmp_path / "lib", drivers | {"big.py": b"#" * 20_000, "unused.py": b""})
    files = apps.app_files(write(tmp_path, {"mine.py": app, "secrets.py": b""}))
    assert files == {"app.py": app} | {f"drivers/{path}": content for path, content in drivers.items()}


@pytest.mark.parametrize(
    ("files", "message"),
    [({"bme.py": b"def ("}, "bme.py, line 1"), ({f"bme/m{n}.py": b"" for n in range(25)}, "over 24 files")],
)
def test_drivers_that_a_board_cannot_load_are_refused(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        apps.app_files(write(tmp_path, {"mine.py": b"import bme"} | files))


def test_a_release_follows_the_settings_on_disk_and_takes_an_app_that_was_left(tmp_path):
    site = Site.create(tmp_path, LOOPBACK | {"motes.app": "mine.py", "motes.wifi_ssid": "Orchard"})
    write(tmp_path, {"mine.py": b"x = 1", "other.py": b"x = 2"})
    assert "app" not in site.mote_settings("a")
    site.settings_path.write_text(site.settings_path.read_text().replace("#round_s = 60", "round_s = 90"))

    def release(ticket=None):
        return current_release(site, lambda site: ({}, apps.site_app(site)), ticket)

    assert (release().settings["round_s"], release().app) == (90, {"app.py": b"x = 1"})
    assert "wifi_ssid" not in release().settings, "a name without its password would lock motes out"
    assert apps.given_app(site, tmp_path / "mine.py") == release().app
    with leaving_app(site, apps.given_app(site, tmp_path / "other.py")) as ticket:
        assert (
            release(ticket).app == {"app.py": b"x = 2", "app.own": b""} and release(ticket).replaces_own_app
        )
    for stale in (ticket, "../../motewatch"):
        with pytest.raises(InputError, match="no app waits"):
            release(stale)


def test_motes_are_found_by_id_mac_or_name():
    motes = [{"id": "246f28000001", "name": "Shed"}, {"id": "b", "name": "Twin"}, {"id": "c", "name": "Twin"}]
    assert find_ids(motes, ["Shed", "24:6F:28:00:00:01", "b"]) == ["246f28000001", "246f28000001", "b"]
    for text, message in (("Twin", "2 motes are called"), ("Shad", "did you mean Shed")):
        with pytest.raises(InputError, match=message):
            find_ids(motes, [text])


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ([], 2, "or give --all"),
        (["Shed", "--all"], 2, "or give --all"),
        (["--cancel", "Shed"], 2, "--cancel stops all"),
        (["--all", "--app", "absent.py"], 2, "cannot read absent.py"),
        (["--all"], 1, "no gateway runs"),
    ],
)
def test_update_names_each_mistake(run, arguments, code, message):
    result = run("update", *arguments)
    assert result[0] == code and message in result[2]
