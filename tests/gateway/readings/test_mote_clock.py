"""Dating by a clock that is off, with messages that wait on their way."""

import random

import pytest

from motewatch.readings.mote_clock import MoteClock
from motewatch.readings.pages import Entry, Page
from motewatch.readings.series import Series

HOUR_S = 3600


@pytest.mark.parametrize("seed", range(20))
def test_times_hold_with_any_rate_and_with_messages_that_wait(seed):
    draw = random.Random(seed)
    rate, clock = 1 + draw.uniform(-0.0125, 0.0125), MoteClock()
    for minute in range(300):
        delay_s = draw.uniform(0.2, 1.2) + (60 * draw.randint(1, 3) if minute % 7 == 3 else 0)
        clock.note(60 * minute, 60 * minute * rate + delay_s)
        assert abs(clock.time_of(60 * minute) - 60 * minute * rate) <= 2 + 0.01 * delay_s


def test_a_backlog_is_dated_across_the_outage_even_by_a_clock_that_is_two_percent_off():
    clock = MoteClock()
    clock.note(0, 0.5)
    clock.note(12 * HOUR_S, 12 * HOUR_S * 0.98 + 0.5)
    assert clock.time_of(HOUR_S) == pytest.approx(0.98 * HOUR_S, abs=1)


def test_a_message_that_lay_in_a_relay_for_hours_moves_nothing():
    clock = MoteClock()
    clock.note(0, 0)
    clock.note(60, 12 * HOUR_S)
    assert clock.time_of(60) == 60


@pytest.mark.parametrize(
    ("sent_gap_s", "arrival_gap_s"), [(60, 0.1), (0.1, 60)], ids=["at once", "in rounds"]
)
def test_a_queue_that_empties_after_a_reset_is_no_leap(sent_gap_s, arrival_gap_s):
    clock = MoteClock(rate=1)
    clock.note(0, 0)
    clock.doubt()
    for number in range(8):
        clock.note(300 + number * sent_gap_s, 3 * HOUR_S + number * arrival_gap_s)
        assert clock.time_of(300) == 300


def test_a_clock_that_lost_time_in_a_reset_is_followed_after_four_messages():
    clock = MoteClock(rate=1)
    clock.note(0, 0)
    clock.doubt()
    for stamp_s in range(60, 300, 60):
        clock.note(stamp_s, stamp_s + 100)
    assert clock.time_of(300) == pytest.approx(400, abs=1)


def test_a_first_message_that_waited_does_not_spoil_the_rate():
    clock = MoteClock()
    clock.note(0, 295)
    for stamp_s in range(600, 6000, 300):
        clock.note(stamp_s, stamp_s * 1.009)
        assert clock.time_of(stamp_s) == pytest.approx(stamp_s * 1.009, abs=1.1)


def test_a_stopped_clock_dates_only_what_lies_near_enough_to_when_it_was_heard():
    clock = MoteClock(rate=1)
    clock.note(0, 0)
    assert clock.sure_time_of(HOUR_S, 12 * HOUR_S) == HOUR_S
    assert clock.sure_time_of(11 * HOUR_S, 12 * HOUR_S) is None


@pytest.mark.parametrize("step_s", [-800_000, 800_000_000])
def test_an_app_that_sets_the_clock_costs_a_waiting_reading_its_time_and_misdates_none(step_s):
    series, start_s = Series(), 1_000_000

    def deliver(number, stamp_s, sent_s, now_at):
        page = Page(1, number, (Entry(start_s + stamp_s, b"1"),), start_s + sent_s)
        series.listen(page, 1, now_at)
        return series.take(page, now_at)[0].at

    assert deliver(1, 0, 0, 100) == 100
    assert deliver(2, 60, 120 + step_s, 220) is None
    assert deliver(3, 120 + step_s, 120 + step_s, 220) == 220


def test_a_wait_that_the_relays_counted_is_taken_out():
    clock = MoteClock()
    for stamp_s in (0, 60, 120):
        clock.note(stamp_s, 1000, waited_s=900 - stamp_s)
    assert clock.time_of(30) == pytest.approx(130)


@pytest.mark.parametrize("step", [-0.01, 0.01])
def test_times_follow_a_step_in_the_clocks_rate_between_rare_messages(step):
    def true_s(stamp_s):
        return stamp_s + step * max(0, stamp_s - HOUR_S)

    clock = MoteClock()
    for stamp_s in range(0, 3 * HOUR_S, 600):
        clock.note(stamp_s, true_s(stamp_s))
        assert clock.time_of(stamp_s - 300) == pytest.approx(true_s(stamp_s - 300), abs=2)


def test_a_small_leap_forward_is_seen_once_two_anchors_agree():
    clock = MoteClock(rate=1)
    for stamp_s in range(0, 600, 60):
        clock.note(stamp_s, stamp_s)
    assert (clock.has_leapt(601, 600), clock.has_leapt(630, 600)) == (False, True)


def test_a_wait_that_a_relay_has_overstated_moves_nothing():
    clock = MoteClock(rate=1)
    for stamp_s in range(0, 600, 60):
        clock.note(stamp_s, stamp_s)
    assert not clock.has_leapt(600, 1000, waited_s=445)
    clock.note(600, 1000, waited_s=445)
    assert clock.time_of(600) == pytest.approx(600)


def test_a_small_overstatement_shows_against_the_clocks_known_rate():
    clock = MoteClock(rate=0.99)
    for stamp_s, waited_s in ((0, 3), (360, 63), (600, 240)):
        clock.note(stamp_s, 0.99 * stamp_s + waited_s, waited_s)
    clock.note(850, 0.99 * 850 + 480, waited_s=490)
    assert clock.time_of(850) == pytest.approx(0.99 * 850, abs=1)


def test_a_prompt_message_undoes_a_first_one_whose_wait_was_overstated():
    clock = MoteClock()
    clock.note(0, 300, waited_s=330)
    clock.note(360, 361, waited_s=1)
    assert clock.time_of(0) == pytest.approx(0, abs=1)


def test_three_first_messages_that_agree_have_not_all_waited():
    clock = MoteClock()
    for stamp_s in (0, 180, 420):
        assert not clock.has_leapt(stamp_s + 90, stamp_s)
        clock.note(stamp_s, stamp_s)
    assert clock.has_leapt(690, 600)


def test_a_wait_that_is_a_little_overstated_stays_in_doubt_until_the_next_message_undoes_it():
    clock = MoteClock(rate=1)
    for stamp_s, waited_s in ((0, 2), (300, 2), (600, 2), (900, 2), (1500, 300)):
        clock.note(stamp_s, stamp_s + waited_s, waited_s)
    clock.note(1630, 1812, waited_s=188)
    assert clock.patience_s > HOUR_S
    clock.note(1830, 1872, waited_s=42)
    assert clock.time_of(1630) == pytest.approx(1630, abs=0.5)


def test_first_messages_that_arrive_together_may_all_have_waited():
    clock = MoteClock()
    for stamp_s in (0, 60, 120):
        clock.note(stamp_s, 800, waited_s=200 - stamp_s)
    assert not clock.has_leapt(900, 900)


def test_a_late_first_message_casts_no_doubt_on_the_second():
    clock = MoteClock()
    for stamp_s, arrived_at, waited_s in ((0, 8, 0), (300, 330, 30), (600, 630, 30)):
        clock.note(stamp_s, arrived_at, waited_s)
    assert clock.time_of(300) == 300


def test_messages_that_waited_tell_enough_of_the_rate_to_date_a_first_backlog():
    clock = MoteClock()
    for stamp_s in (4800, 5000):
        clock.note(stamp_s, 1.013 * 5000, waited_s=1.013 * (5000 - stamp_s))
    assert clock.time_of(0) == pytest.approx(0, abs=2 + 0.01 * 5000)
