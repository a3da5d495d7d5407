"""The network key is replaced on a simulated site, by the real firmware and the gateway's core."""

import hmac
from itertools import pairwise

import pytest

from motewatch.core.key_rotation import PATIENCE_INTERVALS
from motewatch.network_key import NetworkKey, Stage
from motewatch.relay.tickets import ticket_for
from motewatch_tools.harness import VirtualSite
from motewatch_tools.harness.delivery import Delivery
from tests.support import released_tree

LINKS = dict.fromkeys([*pairwise("uabc"), ("u", "v"), ("v", "a"), ("a", "p"), ("b", "p")], 0.97)
both_modes = pytest.mark.parametrize("power", ["always-on", "battery"])


class KeyedSite(VirtualSite):
    """With what the gateway's service and the site's folder do for a change of key."""

    network = None
    revoked = frozenset()

    def __init__(self, power="always-on", links=LINKS, uplinks=("u", "v"), **options):
        super().__init__(
            links, uplinks=list(uplinks), power=power, gateway={"search": {"method": "off"}}, **options
        )
        self.network = NetworkKey(bytes.fromhex(self.settings["network_key"]))
        self.form()
        self.run(10 * self.period_s)
        self._follow()

    def key_of(self, mote_id):
        return None if mote_id in self.revoked else super().key_of(mote_id)

    def start_gateway(self):
        super().start_gateway()
        if self.network:
            self._tell()

    def _tell(self):
        names = {mote.id: mote.name for mote in self if mote.id not in self.revoked}
        self.carry_out(self.core.on_enrolments(names, self.revoked, self.now_s))
        self.carry_out(self.core.on_network_key(self.network, names, self.now_s))

    def _follow(self):
        if self.core.finished_key_step == self.network.step and self.network != self.network.advanced():
            self.network = self.network.advanced()
            self._tell()
        self.scheduler.after(2, self._follow)

    def revoke(self, name):
        self.revoked |= {self[name].id}
        self._tell()

    def begin(self):
        self.network = self.network.replaced_by(self._secret(f"key after {self.network.step}"), self.wall_s)
        self._tell()

    def finish(self, periods=60):
        self.run_until(
            lambda: self.view().key_rotation.stage == "done", periods * self.period_s, self.period_s
        )
        return self.view().key_rotation

    def rotate(self):
        self.begin()
        return self.finish()

    def switch_off(self, *names):
        for name in names:
            self[name].power_off()
        ids = {self[name].id for name in names}
        self.run_until(lambda: ids <= {m.id for m in self.view().motes if m.state == "offline"}, 3600, 10)

    def signs_with(self, name, key):
        frame, mac = self.beacons(name)[-1], self[name].mac
        return hmac.digest(key, mac + b"\xff" * 6 + frame[:-8], "sha256")[:8] == frame[-8:]

    def on_the_key(self):
        self.run(2 * self.period_s)
        return {mote.name for mote in self if self.signs_with(mote.name, self.network.signing)}

    def opened(self):
        return [notice.alert.kind for _, notice in self.notices if notice.alert.cleared_at is None]

    def watches_all(self, links):
        summary = self.view().summary
        return summary.links_acknowledged == summary.links_planned == links


@both_modes
def test_the_key_is_replaced_with_no_alert_no_gap_and_no_secret_in_the_clear(power):
    site, seen = KeyedSite(power), []
    for mote in site:
        mote.device.station.taps.append(lambda _, frame: seen.append(frame))
    site.broker.subscribe("#", lambda message: seen.append(message.payload))
    old, resets = site.network.signing, [list(mote.resets) for mote in site]
    alerts, delivery = site.record("alert"), Delivery(site, list(site))
    site.begin()
    while site.view().key_rotation.stage != "done":
        assert site.watches_all(len(LINKS)) and site.now_s < 150 * site.period_s
        site.run(site.period_s)
    delivery.stop()
    site.run(10 * site.period_s)

    new, rotation = site.network.signing, site.view().key_rotation
    assert new != old and site.on_the_key() == set("uvabcp") and rotation.waiting == rotation.away == ()
    assert (site.notices, alerts, [mote.resets for mote in site]) == ([], [], resets)
    assert delivery.tally("report").share == 1
    secrets = [form for key in (old, new) for form in (key[:8], key[:8].hex().encode())]
    assert not any(secret in data for data in seen for secret in secrets)


@both_modes
def test_motes_that_were_off_for_two_changes_come_back_and_a_revoked_one_stays_out(power):
    site = KeyedSite(power)
    site.switch_off("v", "b", "c")
    site.revoke("p")
    site.rotate()
    assert set(site.rotate().away) == {site[name].id for name in "vbc"}
    site.notices.clear()
    for name in "vbc":
        site[name].power_on()
    site.run_until(lambda: site.watches_all(5), 120 * site.period_s, site.period_s)
    remembered = [known for mote in site if (known := mote.logic.neighbors.table.get(site["p"].mac))]
    last_heard = [known.seq for known in remembered]
    site.run(12 * site.period_s)

    assert site.on_the_key() == set("uvabc") and site.view().key_rotation.away == ()
    assert [known.seq for known in remembered] == last_heard
    assert not site["p"].logic.router.has_route()
    assert (
        not {"link_forged", "relay_forged", "link_failing"} & set(site.opened()) and site.open_alerts() == []
    )


def test_a_forgery_is_still_told_in_the_middle_of_a_change():
    site = KeyedSite()
    site.begin()
    site.run_until(lambda: site.network.stage == Stage.SWITCHING)
    site.forge("c", "b", strikes=2)
    site.finish()
    assert site.opened() == ["link_forged"]


def test_the_change_outlasts_restarts_of_the_gateway_and_of_motes_at_every_stage():
    site = KeyedSite()
    site.begin()
    for stage in (Stage.ANNOUNCING, Stage.SWITCHING, Stage.RETIRING):
        site.run_until(lambda stage=stage: site.network.stage == stage)
        site.run(15)
        site.kill_gateway()
        site["b"].reset()
        site.run(20)
        site.start_gateway()
    site.finish()
    site.kill_gateway()
    for mote in site:
        mote.power_off()
        mote.power_on()
    site.run(100)
    assert site.on_the_key() == set("uvabcp") and "link_forged" not in site.opened()


def test_a_released_mote_holds_the_change_up_until_it_is_flashed():
    site = KeyedSite(firmware={"b": released_tree() / "firmware"}, report_s=10)
    site.begin()
    site.run(10 * (PATIENCE_INTERVALS + 5))
    rotation = site.view().key_rotation
    assert (rotation.stage, rotation.waiting, rotation.needs_flash) == ("announcing", (), (site["b"].id,))
    assert site.opened() == ["key_rotation"] and "flash or revoke b" in site.open_alerts()[0].text
    site["b"].power_off()
    site["b"].install_firmware()
    site["b"].power_on()
    site.finish()
    assert site.on_the_key() == set("uvabcp") and site.open_alerts() == []


def test_a_mote_that_is_kept_from_its_tickets_neither_keeps_the_old_key_alive_nor_is_lost():
    site = KeyedSite(links=dict.fromkeys(pairwise("uac"), 1.0), uplinks="u", report_s=10)
    handlers = site["c"].logic.orders.handlers
    handlers.update(dict.fromkeys(handlers, len))  # As if a captured relay held them back.
    site.begin()
    site.run_until(lambda: site.network.stage == Stage.RETIRING, 30 * PATIENCE_INTERVALS, 10)
    site.run_until(lambda: site.on_the_key() == set("uac"), 600, 10)


def test_no_earlier_ticket_and_none_for_another_mote_is_taken_not_even_after_a_reset():
    site = KeyedSite(links={("u", "a"): 1.0}, uplinks="u")
    site.begin()
    earlier, a = site.network, site["a"]
    site.finish()
    a.reset()
    site.run(60)
    later = NetworkKey(bytes(32), step=site.network.step + 4)
    wrong = [
        ticket_for(a.id, site.key_of(a.id), earlier),
        ticket_for(site["u"].id, site.key_of(site["u"].id), later),
    ]
    for ticket, is_taken in [
        *((ticket, False) for ticket in wrong),
        (ticket_for(a.id, site.key_of(a.id), later), True),
    ]:
        site.inject("a", b"\2other", b"\x08" + bytes(8) + ticket + bytes(8))
        assert ("a" not in site.on_the_key()) == is_taken


def test_a_site_from_an_older_backup_takes_its_motes_to_a_new_key():
    site = KeyedSite()
    backup = site.network
    site.rotate()
    site.kill_gateway()
    site.network = backup
    site.start_gateway()
    site.begin()
    site.finish(periods=600)
    site.run_until(lambda: site.on_the_key() == set("uvabcp"), 3600, 60)


def test_a_change_that_is_asked_for_during_a_switch_follows_it():
    old, first, second = (bytes([number]) * 32 for number in range(3))
    switching = NetworkKey(old).replaced_by(first, 1000).advanced()
    following = switching.replaced_by(second, 0).advanced()
    assert (following.signing, following.other, following.stage) == (first, second, Stage.ANNOUNCING)
    assert following.step > switching.advanced().step
    assert following.advanced().advanced() == NetworkKey(second, step=following.step + 2)
