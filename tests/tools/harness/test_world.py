import pytest

from motewatch.errors import InputError
from motewatch_tools.harness import FirmwareError, Hardware, World
from motewatch_tools.harness.delivery import Delivery

PAIR = {("a", "b"): 0.98}


def test_the_same_seed_gives_the_same_run():
    def messages(seed):
        world = World(8, seed=seed, burst_s=1, uplinks=2)
        seen = []
        world.broker.subscribe("#", seen.append)
        world.run(200)
        return seen

    assert messages(1) == messages(1) != messages(2)
    assert len(messages(1)) > 20


@pytest.mark.parametrize(("attack", "kind"), [("forge", "forged"), ("replay", "replay"), ("flood", "flood")])
def test_an_attack_reaches_the_firmware_until_it_is_stopped(attack, kind):
    world = World(PAIR)
    alerts = world.record("alert")
    world.acknowledge_alerts()
    world.assign("a", ["b"])
    world.run(200)
    running = getattr(world, attack)("b", "a")
    world.run(60)
    running.stop()
    world.run(200)
    assert [alert.json["state"] for alert in alerts if alert.json["kind"] == kind] == ["open", "clear"]


def test_a_listening_mote_empties_2000_mah_in_twenty_hours():
    world = World(PAIR, hardware=Hardware(charge_pct=(100, 100)), uplinks=["a"], beacon_s=60, report_s=600)
    world.run(21 * 3600)
    assert (world["a"].state, world["b"].state) == ("running", "off")
    assert world["b"].emptied_at_s / 3600 == pytest.approx(20, abs=0.05)


def test_starting_charges_are_uneven_by_default():
    charges = [mote.battery_pct for mote in World(30)]
    assert 40 <= min(charges) < 50 and 90 < max(charges) <= 100


def test_a_broken_platform_rule_fails_the_run_even_inside_a_try():
    world = World(PAIR)
    world["a"].install_app("import machine\ndef read():\n    machine.lightsleep(5)")
    with pytest.raises(FirmwareError, match=r"mote a .* light sleep"):
        world.run(60)


def test_mistakes_are_named():
    with pytest.raises(InputError, match="beacon_ms"):
        World(PAIR, beacon_ms=5)
    with pytest.raises(InputError, match="no mote 'z'"):
        World(PAIR, uplinks=["z"])
    with pytest.raises(TimeoutError):
        World(PAIR).run_until(lambda: False, timeout_s=5)


def test_delivery_counts_what_is_lost_and_spans_reboots():
    world = World(PAIR)
    world.acknowledge_alerts()
    world.run(100)
    delivery = Delivery(world, list(world))
    world["a"].raise_alert("app_error", "arrives")
    world.run(300)
    assert delivery.tally("report").share == delivery.tally("alert").share == 1
    world.broker.faults.mute = True
    world["a"].raise_alert("app_error", "lost with the power")
    world.run(600)
    world["a"].power_off()
    world["a"].power_on()
    world.broker.faults.mute = False
    world.run(300)
    delivery.stop()
    world.run(60)
    assert delivery.tally("alert").share == 0.5
    assert delivery.tally("report").share == pytest.approx(0.5, abs=0.1)
