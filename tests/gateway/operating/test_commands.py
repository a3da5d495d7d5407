"""`init`, `status`, `doctor` and `systemd`, as a user runs them."""

import json
import os
import socket
import subprocess
import sys

import pytest

from motewatch.operating.doctor import diagnose
from motewatch.operating.systemd import mosquitto_reload_units
from motewatch.site import Site
from tests.gateway.service.parts import make_site, run
from tests.support import program, wait_until


def findings(site, level, **overrides):
    return [
        f"{check}: {found.text}"
        for check, found in diagnose(site.directory, overrides)
        if found.level == level
    ]


def has(lines, *parts):
    return any(all(part in line for part in parts) for line in lines)


def test_init_takes_the_wifi_password_off_the_command_line_and_never_overwrites(tmp_path):
    arguments = ["init", tmp_path, "--wifi-ssid", 'Tom\'s "barn"', "--broker-host", "192.0.2.1"]
    assert run(*arguments, input="hunter22\n").returncode == 0
    written = Site.open(tmp_path).mote_settings("a")
    assert (written["wifi_ssid"], written["wifi_password"]) == ('Tom\'s "barn"', "hunter22")
    again = run(*arguments, input="other\n")
    assert (again.returncode, again.stderr.count("\n")) == (2, 1)
    assert Site.open(tmp_path).mote_settings("a")["password"] == written["password"]


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        (["gateway", "--http", "8080"], 2, "--http must look like HOST:PORT"),
        (["gateway", "--capacity", "0"], 2, "planning.capacity (the command line)"),
        (["gateway", "--site", "nowhere"], 2, "motewatch init"),
        (["status"], 1, "no gateway runs"),
    ],
)
def test_an_expected_error_is_one_line(site, arguments, code, cause):
    result = run(*arguments, env={**os.environ, "MOTEWATCH_SITE": str(site.directory)})
    assert (result.returncode, result.stderr.count("\n"), cause in result.stderr) == (code, 1, True)


def test_status_and_doctor_show_a_running_site(site, running):
    gateway, field = running
    site.enrol("m0", "[bold]Barn")
    site.enrol("ghost")
    field.motes["m1"].alert("app_error", detail="no sensor")
    field.motes["m2"].send("report", b"nonsense")
    wait_until(
        lambda: gateway.alerts("app_error") and len(gateway.get("/api/site")["motes"]) == 7, "the news"
    )

    lines = run("status", "--site", site.directory, env={**os.environ, "COLUMNS": "200"}).stdout.splitlines()
    assert has(lines, "Links", "6 planned, 6 acknowledged")
    assert has(lines, "m0", "[bold]Barn", "online", "80 %")
    assert has(lines, "ghost", "never seen")
    assert has(lines, "no sensor")
    assert json.loads(run("status", "--site", site.directory, "--json").stdout)["health"]["problems"] == []

    doctor = run("doctor", "--site", site.directory)
    lines = doctor.stdout.splitlines()
    assert doctor.returncode == 0, doctor.stdout
    assert has(lines, "ok", "takes the motes' logins")
    assert has(lines, "warning", "ghost", "never heard")
    assert has(lines, "warning", "m2", "1 malformed")
    assert "lost the broker" not in gateway.log


def test_doctor_finds_each_fault_of_a_stopped_site(site, monkeypatch):
    assert findings(site, "problem") == []
    site.keys_path.chmod(0o644)
    site.database_path.write_bytes(b"no database" * 100)
    usage = type("Usage", (), {"free": 2**20})
    monkeypatch.setattr("shutil.disk_usage", lambda _: usage)
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        problems = findings(site, "problem", broker={"listen": f"127.0.0.1:{port}"}, web={"port": port})
    assert len(problems) == 5
    for parts in (["keys.json", "chmod"], ["damaged"], ["only 1 MB"], ["broker", "in use"], ["web page"]):
        assert has(problems, *parts)


def test_doctor_exits_1_on_bad_settings(site):
    site.settings_path.write_text("prefx = 1")
    result = run("doctor", "--site", site.directory, "--json")
    assert result.returncode == 1
    assert "did you mean prefix?" in json.loads(result.stdout)[0]["text"]


def test_doctor_on_an_external_broker(tmp_path, mosquitto):
    site = make_site(tmp_path / "site", broker={"url": mosquitto.url, "mosquitto_dir": mosquitto.folder})
    assert has(findings(site, "problem"), "cannot reach", "Connection refused")
    mosquitto.start()
    assert has(findings(site, "warning"), "anyone may connect")
    mosquitto.kill()

    mosquitto.use_logins_of(site)
    mosquitto.start()
    assert findings(site, "problem") == []
    assert has(findings(site, "problem", broker={"username": "nobody"}), "refused the gateway's login")
    site.enrol("late")
    problems = findings(site, "problem")
    assert has(problems, "refuses the login of late")
    assert has(problems, "out of date")


def test_doctor_sees_through_a_broker_that_acknowledges_and_drops(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr("motewatch.operating.probe.TIMEOUT_S", 2)
    site = make_site(tmp_path / "site", broker={"url": mosquitto.url})
    mosquitto.use_logins_of(site)
    (mosquitto.folder / "motewatch.acl").write_text("user motewatch.gateway\ntopic read motewatch/#\n")
    mosquitto.start()
    assert has(findings(site, "problem"), "did not come back")


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
def test_systemd_accepts_the_units_even_for_an_odd_folder(tmp_path):
    site = make_site(tmp_path / 'my "site" 100% $HOME')
    units = {"motewatch.service": run("systemd", "--site", site.directory).stdout}
    assert f'"--site" "{tmp_path}/my \\"site\\" 100%% $$HOME"' in units["motewatch.service"]
    units |= mosquitto_reload_units(tmp_path)
    for name, text in units.items():
        (tmp_path / name).write_text(text)
    command = [program("systemd-analyze"), "verify", *(tmp_path / name for name in units)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, [line for line in result.stderr.splitlines() if "motewatch" in line]) == (
        0,
        [],
    )
