"""The firmware against faults of the access point."""

import pytest

from tests.firmware.field import Field


def test_power_saving_is_off_again_after_a_rejoin():
    field = Field()
    field.access_point.restart()
    field.run_until(lambda: not field.a.connected, timeout_s=30)
    field.run_until(lambda: field.a.connected, timeout_s=120)
    assert not field.a.device.station.modem_sleep
    field.run(600)
    assert field.link_alerts() == []
    field.assert_healthy()


@pytest.mark.parametrize("seed", range(3))
def test_an_hour_without_the_access_point_is_not_blamed_on_links(seed):
    field = Field(seed=seed)
    field.access_point.switch_off()
    field.run(3600)
    assert "access point not found" in field.a.serial_log
    assert field.a.board.network.WLAN().join_attempts < 3600 / 30
    field.access_point.switch_on()
    field.run_until(lambda: all(mote.connected for mote in field), timeout_s=120)
    field.run(300)
    assert field.link_alerts() == []
    assert field.a.resets == []
    field.assert_healthy()


def test_a_link_that_dies_while_the_access_point_is_gone_is_reported_afterwards():
    field = Field()
    field.access_point.switch_off()
    field.run(300)
    field.jam("b", "a")
    field.run(600)
    field.restore("b", "a")
    field.run(60)
    field.access_point.switch_on()
    field.run(120)
    assert [(a["kind"], a["peer"], a["direction"]) for a in field.link_alerts()] == [
        ("silence", field["b"].id, "in")
    ]


def test_a_full_access_point_is_named_and_the_mote_joins_once_there_is_room():
    def fill(field):
        field.access_point.max_clients = 2
        field.a.power_off()
        field.a.power_on(delay_s=30)

    field = Field(fill)
    assert "access point is full" in field.a.serial_log
    assert not field.a.connected
    relayed = field.record("relay")
    field.run_until(lambda: relayed, timeout_s=120)
    field.access_point.max_clients = None
    field.run_until(lambda: field.a.connected, timeout_s=1000)
    field.assert_healthy()


@pytest.mark.parametrize("channel", [6, 13])
@pytest.mark.parametrize("seed", range(3))
def test_motes_follow_the_access_point_to_a_new_channel(seed, channel):
    field = Field(seed=seed)
    field.access_point.restart(channel=channel)
    field.run(600)
    assert [mote.device.station.channel for mote in field] == [channel] * 3
    assert field.reports[-1].json["channel"] == channel
    assert field.link_alerts() == []
    field.assert_healthy()


@pytest.mark.parametrize("status", [15, 202, 204])
def test_the_log_names_a_wrong_wifi_password(status):
    def mistype(field):
        field.access_point.wrong_password_status = status
        field.a.configure(wifi_password="mistyped")

    field = Field(mistype)
    assert "wrong Wi-Fi password" in field.a.serial_log
    assert "broker password" not in field.a.serial_log
    assert "mistyped" not in field.a.serial_log
    assert field.a.resets == []


def test_the_log_names_a_wrong_broker_password():
    field = Field(lambda field: field.a.configure(password="mistyped"))
    assert "wrong broker password" in field.a.serial_log
    assert "Wi-Fi password" not in field.a.serial_log
    assert "mistyped" not in field.a.serial_log
    assert field.a.board.network.WLAN().join_attempts == 1
    assert field.a.resets == []
