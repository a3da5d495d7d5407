import json

import pytest

from motewatch.errors import MotewatchError
from motewatch.network_key import Stage
from motewatch.site import LOOPBACK, Site
from motewatch.site.boot_floors import LEAP

MOTE = "020000000001"


@pytest.fixture
def site(tmp_path):
    return Site.create(tmp_path / "site", LOOPBACK)


def test_the_file_stays_at_version_1_until_the_key_is_replaced(site):
    assert json.loads(site.keys_path.read_text()).keys() == {"v", "network_key", "gateway"}
    assert json.loads(site.keys_path.read_text())["v"] == 1 and "key_ticket" not in site.mote_settings(MOTE)
    old, login = site.network_key, site.gateway_login()
    site.replace_network_key()
    assert json.loads(site.keys_path.read_text())["v"] == 2 and site.keys_path.stat().st_mode & 0o77 == 0
    assert (site.network_key, site.gateway_login()) == (old, login)
    for _ in range(3):
        site.advance_network_key(site.network.step)
    assert site.network.stage == Stage.RETIRING and old.hex() not in site.keys_path.read_text()
    settings = site.mote_settings(MOTE)
    assert settings["network_key"] == site.network_key.hex() and "key_ticket" in settings


def test_a_step_that_was_overtaken_advances_nothing(site):
    site.replace_network_key()
    overtaken = site.network
    site.replace_network_key()
    site.advance_network_key(overtaken.step)
    assert site.network.stage == Stage.ANNOUNCING and site.network.other != overtaken.other


def test_a_change_of_key_is_not_taken_for_a_restored_site(site):
    before = site.mote_settings(MOTE)["boot_floor"]
    site.replace_network_key()
    assert site.mote_settings(MOTE)["boot_floor"] - before < LEAP


def test_a_damaged_file_is_named_and_left_alone(site):
    text = json.dumps(json.loads(site.keys_path.read_text()) | {"other_key": "xyz"})
    site.keys_path.write_text(text)
    with pytest.raises(MotewatchError, match=r"keys\.json is damaged"):
        site.replace_network_key()
    assert site.keys_path.read_text() == text
