"""Which addresses count as leading to the broker. Names and this machine's addresses are made up."""

import pytest

from motewatch.broker import given_addresses
from motewatch.broker.given_addresses import misled_motes
from motewatch.site import Site

HERE, GONE, OTHER = "192.0.2.7", "192.0.2.8", "192.0.2.9"
NAMES = {"pi.example": {HERE}, "broker.example": {OTHER}, "lost.example": set()}
is_of_this_machine = given_addresses._is_of_this_machine


@pytest.fixture(autouse=True)
def machine(monkeypatch):
    monkeypatch.setattr(given_addresses, "_resolve", lambda host: NAMES.get(host, {host}))
    monkeypatch.setattr(given_addresses, "_is_of_this_machine", lambda ip: ip in (HERE, "127.0.0.1"))


def verdict(site, **states):
    return misled_motes(site, site.registry(), lambda: states)


@pytest.mark.parametrize(
    ("host", "settings", "reason"),
    [
        (HERE, {}, None),
        ("pi.example", {}, None),
        (GONE, {}, "not an address of this machine"),
        ("lost.example", {}, "cannot be resolved"),
        (HERE, {"broker.listen": "0.0.0.0:1884"}, "listens on port 1884"),
        (HERE, {"broker.listen": "127.0.0.1:1883"}, "it is at 127.0.0.1"),
        (HERE, {"broker.url": "mqtt://127.0.0.1"}, None),
        (HERE, {"broker.url": "mqtt://broker.example"}, "it is at broker.example"),
        (OTHER, {"broker.url": "mqtts://broker.example"}, None),
        (OTHER, {"broker.url": "mqtt://broker.example:1884", "motes.broker_port": 1883}, None),
        (OTHER, {"broker.url": "mqtt://lost.example"}, None),
    ],
)
def test_an_address_is_compared_with_the_broker_as_it_is_now(tmp_path, host, settings, reason):
    site = Site.create(tmp_path, {"motes.broker_host": host, "motes.wifi_ssid": "Orchard"})
    site.enrol("a", "Shed")
    site.mote_settings("a")
    text = verdict(Site.open(tmp_path, {"motes.broker_host": None, **settings}))
    assert (text is None) == (reason is None)
    assert reason is None or all(
        part in text for part in (reason, "Shed", f"{host}:1883", "motewatch update --all")
    )


def test_only_motes_that_still_have_the_address_count(tmp_path):
    site = Site.create(tmp_path, {"motes.broker_host": GONE, "motes.wifi_ssid": "Orchard"})
    site.mote_settings_many(["moved", "relayed", "revoked", "left"])
    site.mote_settings("moved", broker_host=HERE)
    site.mote_settings("relayed", wifi_ssid=None)
    site.revoke("revoked")
    site.enrol("unrecorded")
    assert "(left, unrecorded)" in verdict(site)


def test_a_forwarded_address_is_accepted_while_a_mote_gets_through(tmp_path):
    site = Site.create(tmp_path, {"motes.broker_host": GONE, "motes.wifi_ssid": "Orchard"})
    site.mote_settings_many(["a", "b"])
    assert verdict(site, a="offline", b="online") is verdict(site, a="waiting") is None
    assert verdict(site, a="offline", b="unreachable")
    assert verdict(Site.open(tmp_path, {"motes.broker_host": HERE}), a="waiting")


def test_the_kernel_says_which_addresses_are_its_own():
    assert is_of_this_machine("127.0.0.1") and not is_of_this_machine("no address")
