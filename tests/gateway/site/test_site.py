import json
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from motewatch.errors import InputError, MotewatchError
from motewatch.site import LOOPBACK, Site, files, folder

WIFI = {"motes.wifi_ssid": "barn", "motes.wifi_password": "hunter22"}


@pytest.fixture
def site(tmp_path):
    return Site.create(tmp_path / "site", {**LOOPBACK, **WIFI})


def test_a_new_site_is_private_and_keeps_secrets_out_of_its_settings(site):
    site.enrol("a")
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in site.directory.rglob("*")}
    assert modes.pop("secrets") == modes.pop("state") == 0o700
    assert set(modes.values()) == {0o600}
    assert "hunter22" not in site.settings_path.read_text() + repr(site.settings)
    assert Site.open(site.directory).settings.motes.wifi_password.get_secret_value() == "hunter22"


def test_a_site_is_never_overwritten_even_when_half_gone(site):
    key = site.network_key
    site.settings_path.unlink()
    with pytest.raises(InputError, match="never overwritten"):
        Site.create(site.directory, LOOPBACK)
    assert site.network_key == key


def test_bad_settings_leave_nothing_behind(tmp_path):
    with pytest.raises(InputError, match="prefix"):
        Site.create(tmp_path / "site", {"prefix": "a b"})
    assert not any(tmp_path.iterdir())


def test_enrolling_again_keeps_the_secrets_and_the_name(site):
    first = site.enrol("a", "Küche")
    assert Site.open(site.directory).enrol("a") == first
    assert site.enrol("a", "Hall").model_dump() == {**first.model_dump(), "name": "Hall"}
    assert not any(secret in repr(first) for secret in (first.password, first.client_id, first.key_hex))


def test_a_revoked_mote_gets_new_secrets_and_a_higher_boot_floor(site):
    before = site.mote_settings("a")
    assert (site.revoke("a"), site.revoke("stranger")) == (True, False)
    assert (site.enrolments(), site.revoked()) == ({}, {"a", "stranger"})
    after = site.mote_settings("a")
    assert site.revoked() == {"stranger"}
    assert {key for key in after if after[key] != before[key]} == {
        "password",
        "client_id",
        "key",
        "boot_floor",
    }
    assert after["boot_floor"] == before["boot_floor"] + 100_000


@pytest.mark.parametrize("mote_id", ["", "a/b", "+", "a.b", "a\n", "x" * 33, "ä"])
def test_an_id_that_could_reach_other_topics_is_refused(site, mote_id):
    for change in (site.enrol, site.revoke, site.add_subscriber, lambda bad: site.enrol_many(["good", bad])):
        with pytest.raises(InputError, match="letters, digits"):
            change(mote_id)
    assert site.enrolments() == {}


def test_enrolments_at_the_same_time_are_all_kept(site):
    with ThreadPoolExecutor(8) as pool:
        made = list(pool.map(lambda n: Site.open(site.directory).enrol(f"m{n}"), range(24)))
    assert site.enrolments() == {enrolment.mote_id: enrolment for enrolment in made}


def test_a_failed_write_keeps_the_old_file(site, monkeypatch):
    site.enrol("a")
    before = sorted(site.secrets_dir.iterdir())

    def no_space(_descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(files.os, "fsync", no_space)
    with pytest.raises(MotewatchError, match="No space left"):
        site.enrol("b")
    assert (list(site.enrolments()), sorted(site.secrets_dir.iterdir())) == (["a"], before)


@pytest.mark.parametrize(
    ("content", "cause"),
    [("", "damaged"), ("[]", "damaged"), ('{"v": 1, "motes": {"a": 1}}', "damaged"), ('{"v": 2}', "newer")],
)
def test_an_unreadable_registry_is_not_replaced(site, content, cause):
    site.registry_path.write_text(content)
    with pytest.raises(MotewatchError, match=cause):
        site.enrol("a")
    assert site.registry_path.read_text() == content


def test_a_relayed_mote_is_not_given_the_wifi_password(site):
    assert site.mote_settings("a")["wifi_password"] == "hunter22"
    assert "hunter22" not in json.dumps(site.mote_settings("a", wifi_ssid=None))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"broker.listen": "0.0.0.0:1884"}, ("192.0.2.7", 1884)),
        ({"broker.listen": "192.0.2.9:1883"}, ("192.0.2.9", 1883)),
        ({"broker.url": "mqtt://localhost:1999"}, ("192.0.2.7", 1999)),
        ({"broker.url": "mqtts://broker.example"}, ("broker.example", 1883)),
        ({"motes.broker_host": "pi.example", "motes.broker_port": 7}, ("pi.example", 7)),
    ],
)
def test_motes_are_told_an_address_that_they_can_reach(site, monkeypatch, settings, expected):
    monkeypatch.setattr(folder, "lan_addresses", lambda: {"wlan0": "192.0.2.7"})
    written = Site.open(site.directory, {"broker.listen": "0.0.0.0:1883", **settings}).mote_settings("a")
    assert (written["broker_host"], written["broker_port"]) == expected


def test_with_two_networks_the_user_must_choose(site, monkeypatch):
    monkeypatch.setattr(folder, "lan_addresses", lambda: {"eth0": "192.0.2.7", "wlan0": "198.51.100.1"})
    with pytest.raises(InputError, match=r"198\.51\.100\.1 on wlan0.*broker_host"):
        Site.open(site.directory, {"broker.listen": "0.0.0.0:1883"}).mote_settings("a")


def test_subscribers_cannot_collide_with_motes_or_the_gateway(site):
    usernames = {site.enrol("gateway").username, site.gateway_login().username}
    usernames |= {site.enrol("x").username, site.add_subscriber("x").username}
    assert len(usernames) == 4
    with pytest.raises(InputError, match="taken"):
        site.add_subscriber("gateway")


def test_a_secret_can_be_set_later(site):
    site.set_secret("motes.wifi_password", "new one")
    assert site.mote_settings("a")["wifi_password"] == "new one"
    assert Site.open(site.directory).settings == site.settings
