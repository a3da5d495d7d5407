"""Motes that come back by themselves, with the gateway's core in the loop."""

from itertools import combinations, pairwise

import pytest

from motewatch_tools.harness import Hardware, Topology, VirtualSite, World

BOTH_POWERS = pytest.mark.parametrize("power", ["always-on", "battery"])
RING = dict.fromkeys([*pairwise("uabcd"), *pairwise("uxb")], 0.97)


def formed(links=RING, **options):
    options = {"uplinks": ["u"], "hardware": Hardware(battery_mah=200_000)} | options
    site = VirtualSite(links, gateway={"search": {"method": "off"}}, **options)
    site.form()
    site.run(10 * site.period_s)
    return site


def await_everyone(site, periods=15):
    reports = site.record("report")
    site.run_until(
        lambda: {report.mote_id for report in reports} == {mote.id for mote in site},
        timeout_s=periods * site.period_s,
        step_s=site.period_s / 2,
    )


def opened(site):
    return [
        (n.alert.kind, n.alert.mote and site[n.alert.mote].name)
        for _, n in site.notices
        if n.change == "open"
    ]


def current_ma(site, name, periods):
    before_mas = site[name].battery.used_mas(site.now_s)
    site.run(periods * site.period_s)
    return (site[name].battery.used_mas(site.now_s) - before_mas) / (periods * site.period_s)


@BOTH_POWERS
@pytest.mark.parametrize(("before", "after"), [(6, 11), (6, 7), (13, 2), (12, 13)])
def test_everyone_follows_a_channel_change_in_time_and_nobody_is_alarmed(power, before, after):
    loop = dict.fromkeys([*pairwise("uabcdea"), ("b", "e")], (0.97, -55))  # routes can lead in a circle
    site = formed(loop, power=power, channel=before)
    alerts = site.record("alert", "c")
    site.access_point.restart(after)
    site.run(10)
    await_everyone(site)
    site.run(20 * site.period_s)
    assert {mote.logic.radio.channel for mote in site} == {after}
    assert (opened(site), [mote.resets for mote in site]) == ([], [[]] * 6)
    assert ("rejoined", f"they were on channel {after}") in {
        (a.json["kind"], a.json.get("detail")) for a in alerts
    }


def test_a_mote_that_lost_the_schedule_says_so():
    site = formed(dict.fromkeys(pairwise("uab"), 1.0), power="battery")
    alerts = site.record("alert", "b")
    site["b"].step_clock(seconds=23)
    site.run(15 * site.period_s)
    assert {alert.json["detail"] for alert in alerts if not alert.json.get("peer")} == {
        "its clock had lost their schedule"
    }


@pytest.mark.parametrize("channel", [6, 11])
def test_a_mote_that_is_switched_on_finds_a_napping_neighbour_within_a_round_on_any_channel(channel):
    site = VirtualSite(
        dict.fromkeys(pairwise("uab"), 1.0), uplinks=["u"], power="battery", round_s=20, channel=6
    )
    site["b"].power_off()
    site.access_point.restart(channel)
    for _ in range(3):
        site.run(20.3 * site.period_s)
        assert site["a"].logic.schedule.is_slotted
        site["b"].power_on()
        site.run(1.2 * site.period_s)
        assert site["b"].logic.router.parent == site["a"].mac
        site["b"].power_off()


def test_motes_keep_off_channels_that_their_site_does_not_allow_and_the_alert_names_the_remedy():
    site, channels = formed(channel=6), set()
    for name in "abcdx":
        station = site[name].device.station
        station.taps.append(lambda *_, station=station: channels.add(station.channel))
    site.access_point.restart(13)
    site.run(600)
    assert channels == set(range(1, 12))
    (alert,) = [alert for alert in site.open_alerts() if alert.kind != "deaf"]
    assert "channel 13" in alert.text and "motes.channel = 13" in alert.text and len(alert.motes) >= 4


@BOTH_POWERS
def test_routes_that_lead_in_a_circle_end_with_their_root(power):
    site = formed(Topology.room(6), uplinks=["r1"], power=power)
    site["r1"].power_off()
    site.run(7 * site.period_s)
    assert not any(mote.logic.router.has_route() for mote in site if mote.logic)


@BOTH_POWERS
def test_routes_to_a_broker_end_with_it_while_the_uplink_holds_the_site_together(power):
    site = formed(Topology.room(6), uplinks=["r1"], power=power)
    site.broker.switch_off()
    site.run(40 + 8 * site.period_s)
    assert {(m.logic.router.has_route(), m.logic.router.reaches_gateway()) for m in site} == {(True, False)}


@BOTH_POWERS
@pytest.mark.parametrize("name", ["u", "b", "d"], ids=["uplink", "relay", "leaf"])
@pytest.mark.parametrize(
    ("fault", "symptom"),
    [
        ("receiver_stalled", "heard nothing"),
        ("sender_jammed", "could not send"),
        ("sender_stalled", "was not heard"),
    ],
)
def test_a_jammed_radio_is_reset_once_and_named(power, name, fault, symptom):
    site = formed(power=power)
    setattr(site[name].faults, fault, True)
    site.run_until(lambda: site[name].resets, timeout_s=11 * site.period_s)
    await_everyone(site, periods=8)
    site.run(10 * site.period_s)
    assert len(site[name].resets) == 1
    told = [alert.text for alert in site.open_alerts("radio_reset") if alert.mote == site[name].id]
    assert told == [f"{name} reset itself, and that cured its radio: it {symptom}"]


def test_a_sender_that_stalls_while_it_has_no_link_is_reset_once_it_hears_a_neighbour_that_takes_no_notice():
    site = formed({("a", "b"): 0.97, ("b", "c"): 0.97, ("a", "c"): 0.3}, uplinks=None)
    site["b"].power_off()
    site["a"].faults.sender_stalled = True
    site.run(15 * site.period_s)
    site["b"].power_on()
    site.run(60 * site.period_s)
    assert len(site["a"].resets) == 1
    assert [alert.kind for alert in site.open_alerts()] == ["radio_reset"]


def test_a_sender_that_stalls_is_reset_although_its_silence_is_excused():
    site = formed(dict.fromkeys(combinations("uabc", 2), 0.98), power="battery")
    site["c"].faults.sender_stalled = True
    for name in "uab":
        site[name].logic.neighbors.table[site["c"].mac].excuse(15)
    site.run(site.period_s)
    await_everyone(site, 13)


def test_a_sites_first_mote_waits_long_before_it_doubts_its_radio():
    world = World({("a", "b"): 1.0}, boot_floor=100_000)
    world["b"].power_off()
    world.run(100 * world.period_s)
    assert world["a"].resets == []


def test_an_uplink_that_resets_while_the_gateway_is_away_lets_its_motes_sleep():
    site = formed(dict.fromkeys(pairwise("uab"), 0.98), power="battery")
    site.kill_gateway()
    site["u"].reset()
    site.run(20 * site.period_s)
    assert current_ma(site, "b", 16) < 7


def test_a_watcher_that_never_gets_an_echo_resets_its_sender():
    world = World({("a", "b"): 0.97})
    world.run(100)
    world["a"].faults.sender_stalled = True
    world.assign("a", ["b"])
    world.run(10 * world.period_s)
    assert len(world["a"].resets) == 1


def test_unanswered_parcels_bring_a_prompt_reset_although_the_last_echo_told_of_a_poor_link():
    site = formed({("u", "a"): 0.97})
    site["a"].faults.sender_stalled = True
    site["a"].logic.neighbors.silence_limit = lambda neighbor: 24
    site.run_until(lambda: site["a"].resets, timeout_s=11 * site.period_s)


def test_after_its_first_radio_reset_a_sleeper_searches_as_eagerly_as_after_any_start():
    site = formed({("u", "a"): 1.0}, power="battery", round_s=20)
    site.jam("u", "a")
    site.run_until(lambda: site["a"].resets, timeout_s=15 * site.period_s)
    site.run(2.5 * site.period_s)
    assert site["a"].logic.life.state == "searching"


def test_a_mote_that_is_simply_alone_resets_ever_more_seldom_and_claims_no_cure():
    site = formed({("u", "a"): 0.97})
    site["a"].power_off()
    site.run(600 * site.period_s)
    site["a"].power_on()
    site.run(15 * site.period_s)
    assert len(site["u"].resets) == 3
    assert opened(site) == [("mote_offline", "a")]


@pytest.mark.parametrize(("futile_resets", "rounds", "most_ma"), [(4, 12, 14), (5, 32, 8)])
def test_a_sleeper_that_was_cut_off_for_hours_is_back_in_time_for_a_fraction_of_the_listening_current(
    futile_resets, rounds, most_ma
):
    site = formed(dict.fromkeys(pairwise("uab"), 0.97), power="battery")
    site.jam("a", "b")
    site.jam("b", "a")
    # As after 11 hours or 2 days, whose searches take long to simulate.
    site["b"].logic._boots.note_radio(0, futile_resets)
    site["b"].reset()
    site.run(1.5 * site.period_s)
    assert current_ma(site, "b", rounds) < most_ma
    site.restore("a", "b")
    site.restore("b", "a")
    await_everyone(site, rounds + 3)


@pytest.mark.parametrize("round_s", [60, 300])
@pytest.mark.parametrize("names", ["b", "abcd"])
def test_a_step_in_the_sleep_clocks_rate_is_learnt_without_an_alert(round_s, names):
    site = formed(dict.fromkeys(pairwise("uabcd"), 0.97), power="battery", round_s=round_s)
    usual_ma = current_ma(site, "c", 10)
    for name in names:
        site[name].step_clock(sleep_pct=0.5)
    site.run(35 * round_s)
    assert opened(site) == []
    assert current_ma(site, "c", 10) < 1.4 * usual_ma


def test_a_mote_that_wakes_seconds_early_waits_for_its_parent_and_needs_no_search():
    site = formed(dict.fromkeys(pairwise("uab"), 1.0), power="battery", round_s=300)
    site.run(100)
    site["b"].step_clock(seconds=4)
    site.run(8 * 300)
    assert site["b"].serial_log.count("joined") == 1 and site["b"].logic.life.state == "in step"


def test_an_uplink_that_resets_between_long_rounds_is_not_called_offline():
    site = formed(dict.fromkeys(pairwise("uab"), 0.97), power="battery", round_s=300)
    site["u"].power_off()
    site["u"].power_on()
    site.run(10 * 300)
    assert opened(site) == []


def test_a_frames_age_is_right_on_micropython_1_23():
    site = formed(power="battery", hardware=Hardware(big_stamps=True))
    schedules = [(mote.logic.schedule, mote.logic.clock) for mote in site]
    assert all(isinstance(schedule.start_ms, int) and schedule.guard_ms < 250 for schedule, _ in schedules)
    mote = site["u"]
    mote.device.now_s = site.now_s
    stamp = mote.board.time.as_stamp(mote.board.time.raw_ms(site.now_s - 0.25))
    assert stamp > 2**30 and mote.logic.clock.time_of(stamp) - mote.logic.clock.now_ms in (-249, -250, -251)


def test_a_frames_time_does_not_depend_on_how_long_ago_the_clock_was_read():
    site = formed()
    mote, clock = site["u"], site["u"].logic.clock
    mote.device.now_s = site.now_s
    arrived_ms, stamp = clock.update(), mote.board.time.raw_ms(site.now_s)
    mote.device.now_s += 0.04
    assert clock.time_of(stamp) == arrived_ms


def test_a_sensor_that_hung_is_named_and_tried_again():
    site = VirtualSite({("u", "a"): 0.97}, gateway={"search": {"method": "off"}})
    site["a"].install_app("def read():\n    return 1")
    site.form()
    site["a"].faults.app_hangs = True
    site.run(2 * 3600)
    assert len(site["a"].resets) == 6  # at once, then after 0, 5, 10, 20 and 40 minutes
    assert "app.py hung; it runs again in 80 min" in site.open_alerts("crash")[0].text
    site["a"].faults.app_hangs = False
    readings = site.record("data")
    site.run_until(lambda: readings, timeout_s=80 * 60, step_s=60)


@pytest.mark.parametrize("fault", ["broker", "uplink", "child"])
def test_no_relay_is_accused_for_an_outage_or_an_absent_child(fault):
    site = formed(dict.fromkeys([*pairwise("uabc"), ("a", "c")], 0.97), power="battery")
    for mote in site:
        mote.install_app("def read():\n    return 1")
        mote.reset()
    part = site.broker if fault == "broker" else site["u" if fault == "uplink" else "c"]
    site.run(600)
    (part.switch_off if fault == "broker" else part.power_off)()
    site.run(3600)
    (part.switch_on if fault == "broker" else part.power_on)()
    await_everyone(site)
    site.run(1200)
    assert [kind for kind, _ in opened(site) if kind != "crash"] == [
        "broker_down" if fault == "broker" else "mote_offline"
    ]


@BOTH_POWERS
@pytest.mark.parametrize("off_periods", [0, 3])
def test_a_moved_mote_is_one_alert_that_names_its_old_neighbours(power, off_periods):
    links = dict.fromkeys([*pairwise("uabcde"), ("m", "u"), ("m", "a"), ("m", "b")], (0.97, -70))
    site = formed(links, power=power)
    site.run(25 * site.period_s)
    site.move("m", "e")
    if off_periods:
        site["m"].power_off()
        site.run(off_periods * site.period_s)
        site["m"].power_on()
    site.run(60 * site.period_s)
    assert opened(site) == [("mote_moved", "m")]
    for alert in (site.notices[0][1].alert, *site.open_alerts()):
        assert {site[mote_id].name for mote_id in alert.motes} == set("uab")


def test_the_old_links_of_a_mote_that_was_offline_are_no_sign_of_a_move():
    site = formed(dict.fromkeys(combinations("uabc", 2), 0.98), uplinks=None, power="battery")
    site.run(40 * site.period_s)
    site["c"].power_off()
    site.run(27 * site.period_s)
    for name in "ub":
        site.jam("a", name)
    site.run(3 * site.period_s)
    site["c"].power_on()
    site.run(30 * site.period_s)
    assert {kind for kind, _ in opened(site)} == {"mote_offline", "link_failing"}


def test_a_mote_goes_back_to_the_parent_that_the_gateway_suggested():
    site = formed(dict.fromkeys(pairwise("uavu"), 1.0), uplinks=["u", "v"])
    router = site["a"].logic.router
    suggested = router.parent
    assert suggested.hex() == site["a"].assignment.parent
    router.blame_parent(40)
    assert router.parent != suggested
    site.run(8 * site.period_s)
    assert router.parent == suggested


def test_split_channels_are_one_alert():
    site = formed(10, uplinks=None, channel=6)
    site.access_point.channel = 1
    for mote in list(site)[::2]:
        mote.power_off()
        mote.power_on()
    site.run(600)
    site.access_point.restart()
    site.run(600)
    assert (opened(site), site.open_alerts()) == ([("mixed_channels", None)], [])
    assert len(site.notices[0][1].alert.motes) == 5


@pytest.mark.parametrize("uplinks", [None, 1, 2])
def test_the_first_word_of_a_power_cut_tells_its_extent(uplinks):
    site = formed(8, uplinks=uplinks)
    for mote in site:
        mote.power_off()
    site.run(900)
    ((_, notice),) = site.notices
    assert {notice.alert.mote, *notice.alert.motes} - {None} == {mote.id for mote in site}
    assert all(mote.name in notice.alert.text for mote in site)


def test_a_receiver_that_stalls_right_after_a_jammed_sender_was_reset_gets_no_longer_wait():
    site = formed(power="battery")
    site["u"].faults.sender_jammed = True
    site.run_until(lambda: site["u"].resets, timeout_s=11 * site.period_s)
    site.run(5)
    site["u"].faults.receiver_stalled = True
    site.run_until(lambda: len(site["u"].resets) == 2, timeout_s=11 * site.period_s)
    await_everyone(site)


def test_a_mote_that_seldom_hears_an_answer_does_not_blame_its_radio():
    site = formed(RING | {(name, "faint"): 0.97 for name in "abcdx"}, power="battery", burst_s=1)
    for name in "abcdx":
        site.link(name, "faint").pdr = 0.1
    site.run(400 * site.period_s)
    assert site["faint"].resets == []
    heard = site["faint"].logic.neighbors.table.values()
    assert max(neighbor.pdr for neighbor in heard) < 0.3


def test_a_mote_without_links_is_announced_once_however_its_reports_falter():
    site = VirtualSite(RING | {(name, "far"): 0.97 for name in "abx"}, uplinks=["u"], power="battery")
    for name in "abx":
        site.link(name, "far").pdr = 0.25
    site.run_until(lambda: site.open_alerts("network_split"), timeout_s=100 * site.period_s, step_s=60)
    for pdr, periods in ((0, 6), (0.97, 40)):
        for name in "abx":
            site.link("far", name).pdr = pdr
        site.run(periods * site.period_s)
    assert [n.change for _, n in site.notices if n.alert.kind == "network_split"] == ["open"]


def test_motes_behind_a_dropping_relay_that_an_uplink_still_hears_are_not_taken_for_unpowered():
    children = "bcd"
    site = formed(dict.fromkeys([("u", "a"), *(("a", name) for name in children)], 0.97))
    site["a"].drop_relayed()
    site.run_until(lambda: site.open_alerts("outage"), timeout_s=40 * site.period_s)
    assert "other motes still hear them, so check their relays" in site.open_alerts("outage")[0].text


def test_a_sender_that_stalls_during_a_channel_change_is_reset_without_waiting_for_the_others():
    site = formed(dict.fromkeys(pairwise("uabc"), 0.97))
    site["b"].faults.sender_stalled = True
    site["b"].logic.health.on_new_channel()
    site.run_until(lambda: site["b"].resets, timeout_s=10 * site.period_s)
    await_everyone(site, periods=8)
