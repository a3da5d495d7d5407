"""`motewatch flash` with real mpremote and real MicroPython on the stand-in board."""

import functools
import json
import os
import pty
import select
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from motewatch.errors import MotewatchError
from motewatch.site import Site
from motewatch_tools.flashing import contact, install, payload, repl
from motewatch_tools.flashing.ports import Port
from tests.firmware.micropython.bench import Bench
from tests.firmware.micropython.standin import ACCESS_POINT, HARD_RESET, WATCHDOG_RESET
from tests.support import MOTEWATCH, ROOT, program, released_tree, wait_until

HASTY = contact.Patience(answer_s=1.5)
BUSY_MAIN = """
import machine, time
watchdog = machine.WDT(timeout=2000)
print("armed")
while True:
    watchdog.feed()
    time.sleep_ms(20)
"""


def files_on(board):
    paths = [path for path in board.folder.rglob("*") if path.is_file()]
    return {path.relative_to(board.folder).as_posix(): path.read_bytes() for path in paths}


def settings_on(board):
    return json.loads((board.folder / "motewatch.json").read_bytes())


def holds_the_firmware(board):
    found = files_on(board)
    return {
        path: found[path] for path in found if path.startswith(("mote/", "mote_loader/", "main.py"))
    } == firmware()


@functools.cache
def firmware():
    return payload.firmware_files()


def test_a_flashed_board_boots_and_reports_to_a_gateway_that_was_already_running(bench, run):
    bench.start_gateway()
    board = bench.add_board().power_on()
    example = ROOT / "examples" / "app.py"

    code, output, errors = run(
        "flash", "--port", board.port, "--board", "huzzah32", "--name", "Shed", "--app", example
    )

    assert code == 0, errors
    assert output == f"Flashed {board.id} (Shed): Wi-Fi Orchard; battery on GPIO35, divider 2\n"
    assert holds_the_firmware(board)
    report = bench.wait_until(lambda: bench.latest(board, "report"), "a report")
    assert report["battery_mv"] == 3900
    bench.wait_until(lambda: "heap_free" in str(bench.latest(board, "data")), "a reading of the example")
    settings = settings_on(board)
    for secret in ("wifi_password", "password", "client_id", "key", "network_key"):
        assert settings[secret] not in output + errors

    assert run("revoke", "Shed")[:2] == (0, f"Revoked {board.id}\n")
    board.wait_for_log("wrong broker password or login")


def test_flashing_a_running_mote_again_copies_little_and_keeps_its_login_and_app(bench, run, tmp_path):
    board = bench.add_board().power_on()
    (tmp_path / "mine.py").write_text("def read():\n    return 1\n")
    run("flash", "--port", board.port, "--no-wifi", "--app", tmp_path / "mine.py")
    wait_until(lambda: board.last_broadcast, "the first beacon")
    first = settings_on(board)

    code, _, errors = run("flash", "--port", board.port, "--no-wifi", "--mains")

    assert code == 0 and "(2 copied)" in errors
    second = settings_on(board)
    assert second == {**first, "mains": True, "boot_floor": first["boot_floor"] + 100_000}
    assert second["wifi_ssid"] is None and not second["wifi_password"]
    assert "app.py" in files_on(board)
    assert run("flash", "--port", board.port, "--no-wifi", "--remove-app")[0] == 0
    assert "app.py" not in files_on(board)


def test_stale_modules_go_and_the_users_own_files_stay(bench, run):
    board = bench.add_board()
    own = {"main.py": b"print('blink')", "main.py.orig": b"older", "boot.py": b"", "lib/bme280.py": b"x = 1"}
    for path, content in {**own, "mote/runner.py": b"stale", "mote/gone.mpy": b"stale"}.items():
        (board.folder / path).parent.mkdir(exist_ok=True)
        (board.folder / path).write_bytes(content)

    code, _, errors = run("flash", "--port", board.power_on().port, "--no-wifi")

    assert code == 0 and "kept as main.py.orig.orig" in errors
    found = files_on(board)
    own["main.py.orig.orig"] = own.pop("main.py")
    assert {path: found[path] for path in own} == own
    assert {path for path in found if path.startswith("mote") and "/" in path} == set(firmware()) - {
        "main.py"
    }


def test_a_micropython_with_other_bytecode_gets_source_in_place_of_mpy(bench, run, monkeypatch):
    board = bench.add_board().power_on()
    run("flash", "--port", board.port, "--no-wifi")
    monkeypatch.setattr(payload, "compiled_version", lambda: 7)

    code, _, errors = run("flash", "--port", board.port, "--no-wifi")

    assert code == 0 and "gets the source" in errors
    assert {Path(path).suffix for path in files_on(board) if path.startswith("mote/")} == {".py", ""}
    board.last_broadcast = None
    wait_until(lambda: board.last_broadcast, "a beacon")


def test_a_running_watchdog_does_not_bite_during_an_install(bench):
    board, control = bench.add_board(), bench.add_board()
    for each in (board, control):
        (each.folder / "main.py").write_text(BUSY_MAIN)
        each.power_on().wait_for_log("armed")

    with contact.connect(Port(board.port), print) as connection:
        # Plain mpremote leaves the watchdog running, which shows that this one would have bitten by now.
        subprocess.run([program("mpremote"), "connect", control.port, "eval", "1"], check=False)
        wait_until(lambda: WATCHDOG_RESET in control.resets, "the watchdog of the other board")
        install.install(connection, firmware(), print)

    assert WATCHDOG_RESET not in board.resets
    assert firmware().items() <= files_on(board).items()


@pytest.mark.parametrize("cut_after_bytes", [3_000, 40_000])
def test_a_cut_copy_starts_nothing_and_a_second_run_completes_it(bench, run, cut_after_bytes):
    board = bench.add_board().power_on()
    (board.folder / "main.py").write_bytes(firmware()["main.py"])
    with contact.connect(Port(board.port), print, HASTY) as connection:
        board.hang_after_bytes = cut_after_bytes
        with pytest.raises(MotewatchError, match="run the command again"):
            install.install(connection, firmware(), print)
    board.power_off()
    found = files_on(board)
    found.pop(install.PARTIAL, None)
    assert "main.py" not in found and found.items() <= firmware().items()

    board.hang_after_bytes = None
    assert run("flash", "--port", board.power_on().port, "--no-wifi")[0] == 0

    assert holds_the_firmware(board) and install.PARTIAL not in files_on(board)
    wait_until(lambda: board.last_broadcast, "a beacon")
    assert board.resets[-1] == HARD_RESET


def test_a_damaged_copy_is_caught_by_its_hash(bench, run, monkeypatch):
    board = bench.add_board().power_on()
    write = repl.Repl.write
    monkeypatch.setattr(repl.Repl, "write", lambda self, path, content: write(self, path, b"?" + content[1:]))

    code, _, errors = run("flash", "--port", board.port)

    assert code == 1 and "was damaged on its way" in errors
    assert set(files_on(board)) == {install.PARTIAL}


@pytest.mark.parametrize(
    ("facts", "options", "message"),
    [
        ({"release": "1.22.2"}, [], "needs 1.23 or newer"),
        ({"machine": "ESP module with ESP8266"}, [], "has an ESP8266"),
        ({"machine": "Raspberry Pi Pico W with RP2040", "has_espnow": False}, [], "no ESP-NOW"),
        ({"machine": "Own board with own name"}, [], "does not name its chip"),
        ({"machine": "ESP32C3 module with ESP32C3"}, ["--board", "huzzah32"], "try --board esp32-c3"),
        ({}, ["--battery-pin", "13"], "GPIO13 is not an ADC1 pin"),
    ],
)
def test_an_unfit_board_is_neither_enrolled_nor_changed(bench, run, facts, options, message):
    board = bench.add_board(**facts).power_on()
    code, _, errors = run("flash", "--port", board.port, *options)
    assert code == 2 and message in errors
    assert not bench.site.enrolments() and not files_on(board)


C6 = "ESP32C6 module with ESP32C6"


@pytest.mark.parametrize("bench", [{"motes.power": "battery"}], indirect=True)
def test_a_c6_that_would_hang_in_its_sleep_is_refused_and_runs_on(bench, run):
    board = bench.add_board(machine=C6, release="1.28.0").power_on()
    code, _, errors = run("flash", "--port", board.port, "--no-wifi")
    assert code == 2 and "--micropython with the image of 1.26.1" in errors
    assert not bench.site.enrolments() and not files_on(board)
    wait_until(lambda: board.resets[-1] == HARD_RESET, "the board to be let go")
    assert run("flash", "--port", board.port, "--no-wifi", "--mains")[0] == 0


def test_a_missing_wifi_password_is_asked_for_unseen_and_saved(tmp_path):
    with Bench(tmp_path, {"motes.wifi_password": None}) as bench:
        board = bench.add_board().power_on()
        command = [*MOTEWATCH, "flash", "--site", bench.site.directory, "--port", board.port]
        unattended = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        assert unattended.returncode == 2 and "MOTEWATCH_MOTES__WIFI_PASSWORD" in unattended.stderr

        keyboard, terminal = pty.openpty()
        process = subprocess.Popen(
            command, stdin=terminal, stdout=terminal, stderr=terminal, start_new_session=True
        )
        screen = b""
        while b"Password of Orchard" not in screen:
            screen += os.read(keyboard, 4096)
        os.write(keyboard, ACCESS_POINT["password"].encode() + b"\n")
        while process.poll() is None:
            if select.select([keyboard], [], [], 0.1)[0]:
                screen += os.read(keyboard, 4096)
        os.close(keyboard)
        os.close(terminal)

        assert process.returncode == 0 and b"pears" not in screen
        assert settings_on(board)["wifi_password"] == ACCESS_POINT["password"]
        saved = Site.open(bench.site.directory).settings.motes.wifi_password
        assert saved.get_secret_value() == ACCESS_POINT["password"]


def test_a_bundle_installs_with_the_commands_that_are_printed_and_documented(bench, run, tmp_path):
    board = bench.add_board()
    (board.folder / "main.py").write_text(BUSY_MAIN.replace("2000", "20000"))
    board.power_on().wait_for_log("armed")
    folder = tmp_path / "for the shed"

    code, commands, _ = run("flash", "--bundle", folder, "--id", board.mac.hex(":").upper(), "--no-wifi")

    assert code == 0 and (folder / "motewatch.json").stat().st_mode & 0o777 == 0o600
    assert commands.partition("\n")[2] in (ROOT / "docs/guides/flashing.md").read_text()
    script = commands.replace("mpremote", f"{sys.executable} -m mpremote connect {board.port}")
    subprocess.run(["sh", "-ec", script], check=True, capture_output=True)
    assert holds_the_firmware(board) and settings_on(board)["username"] == board.id
    wait_until(lambda: board.last_broadcast, "a beacon")


def test_a_bundle_takes_its_id_from_a_board_that_is_plugged_in(bench, run, tmp_path):
    board = bench.add_board().power_on()
    assert run("flash", "--bundle", tmp_path / "out", "--port", board.port)[0] == 0
    assert json.loads((tmp_path / "out" / "motewatch.json").read_bytes())["username"] == board.id
    assert not files_on(board)


def test_a_released_mote_gets_the_loader_and_keeps_its_setup(bench, run):
    board = bench.add_board()
    setup = {"wifi_ssid": "Barn", "wifi_password": "its own one", "battery_pin": 34, "txpower": 8.5}
    before = bench.site.mote_settings(board.id, **setup)
    shutil.copytree(
        released_tree() / "firmware", board.folder, dirs_exist_ok=True, ignore=lambda *_: ["__pycache__"]
    )
    (board.folder / "motewatch.json").write_text(json.dumps(before))
    (board.folder / "app.py").write_text("def read():\n    return 1\n")
    board.power_on().wait_for_log("boot")

    code, _, errors = run("flash", "--port", board.port, "--keep")

    assert code == 0, errors
    assert holds_the_firmware(board) and "app.py" in files_on(board) and "main.py.orig" not in files_on(board)
    after = settings_on(board)
    assert after == before | {"boot_floor": after["boot_floor"], "own_wifi": True}
    board.wait_for_log(f"boot {after['boot_floor'] + 1}")


def test_flash_ends_an_update_and_replaces_the_drivers_of_an_app(bench, run, tmp_path):
    board = bench.add_board()
    for path in ("update/undoing", "update/moves", "drivers/probe/old.py"):
        (board.folder / path).parent.mkdir(exist_ok=True, parents=True)
        (board.folder / path).write_text("[]")
    (tmp_path / "mine.py").write_text("import probe")
    (tmp_path / "probe.py").write_text("print('probe is', 41)")
    assert "no mote's settings to keep" in run("flash", "--port", board.power_on().port, "--keep")[2]

    assert run("flash", "--port", board.port, "--no-wifi", "--mains", "--app", tmp_path / "mine.py")[0] == 0

    assert [path for path in files_on(board) if path.startswith(("update", "drivers"))] == [
        "drivers/probe.py"
    ]
    board.wait_for_log("probe is 41")
