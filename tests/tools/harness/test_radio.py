from itertools import groupby
from random import Random
from statistics import fmean, stdev

import pytest

from motewatch_tools.harness.links import Link
from motewatch_tools.harness.radio import BROADCAST
from tests.tools.harness.bench import Bench, drain


def test_each_direction_has_its_own_loss():
    bench = Bench({("a", "b"): 0.9, ("b", "a"): 0.3})
    a, b = bench.start("a"), bench.start("b")
    assert bench.share_heard(a, b, 1000) == pytest.approx(0.9, abs=0.04)
    assert bench.share_heard(b, a, 1000) == pytest.approx(0.3, abs=0.05)
    bench.jam("a", "b")
    assert bench.share_heard(a, b, 50) == 0
    bench.restore("a", "b")
    assert bench.share_heard(a, b, 50) > 0.7


def test_rssi_is_noisy_around_the_links():
    bench = Bench({("a", "b"): (1.0, -70)})
    a, b = bench.start("a"), bench.start("b")
    levels = []
    for _ in range(400):
        bench.share_heard(a, b, 1)
        levels.append(b.peers_table[bench["a"].mac][0])
    assert (fmean(levels), stdev(levels)) == pytest.approx((-70, 2), abs=0.4)


@pytest.mark.parametrize("pdr", [0.3, 0.9])
@pytest.mark.parametrize("burst_s", [1, 5])
def test_bursts_keep_the_mean_ratio_and_have_the_mean_length(pdr, burst_s):
    link, step_s = Link(pdr, -60, burst_s, Random(1)), burst_s / 40
    fates = [link.delivers(step * step_s) for step in range(200_000)]
    assert fmean(fates) == pytest.approx(pdr, abs=0.02)
    gaps = [len(list(run)) for arrived, run in groupby(fates) if not arrived]
    # Burst lengths are exponential, so what is left of a gap after 15 steps has the same mean.
    assert fmean(gap - 15 for gap in gaps if gap > 15) * step_s == pytest.approx(burst_s, rel=0.15)


def heard_of_simultaneous_frames(links):
    bench = Bench(links)
    a, b, c = (bench.start(name, rxbuf=4000) for name in "abc")
    heard = []
    for _ in range(100):
        a.send(BROADCAST, b"a" * 200, False)
        c.send(BROADCAST, b"c" * 200, False)
        bench.run(0.1)
        heard += [frame[:1] for frame in drain(b)]
    return heard.count(b"a"), heard.count(b"c")


def test_senders_that_hear_each_other_take_turns():
    assert min(heard_of_simultaneous_frames({("a", "b"): 1.0, ("b", "c"): 1.0, ("a", "c"): 1.0})) > 85


def test_hidden_senders_collide_unless_one_is_much_stronger():
    assert heard_of_simultaneous_frames({("a", "b"): 1.0, ("b", "c"): 1.0}) == (0, 0)
    assert heard_of_simultaneous_frames({("a", "b"): (1.0, -50), ("b", "c"): (1.0, -80)}) == (100, 0)


def test_a_mote_that_sends_hears_nothing():
    bench = Bench({("a", "b"): 1.0, ("b", "a"): 0.0})
    a, b = bench.start("a"), bench.start("b")
    b.send(BROADCAST, bytes(250), False)
    bench.run(0.001)
    a.send(BROADCAST, b"hello", False)
    bench.run(1)
    assert drain(b) == []


def test_unicast_is_retried_three_times_without_duplicates_and_is_not_overheard():
    bench = Bench({("a", "b"): 0.4, ("a", "c"): 1.0})
    a, b, c = (bench.start(name) for name in "abc")
    a.add_peer(bench["b"].mac)
    assert bench.share_heard(a, b, 1000, to=bench["b"].mac) == pytest.approx(1 - 0.6**4, abs=0.04)
    assert a.stats()[2] / 1000 == pytest.approx((1 - 0.4 * 0.4) ** 4, abs=0.05)
    assert drain(c) == []


def test_frames_are_lost_while_the_radio_is_off_or_starting_and_when_it_stops_too_soon():
    bench = Bench()
    a, b = bench.start("a"), bench.start("b")
    bench.wlan("b").active(False)
    assert bench.share_heard(a, b, 5) == 0
    bench.wlan("b").active(True)
    assert bench.share_heard(a, b, 1) == 0
    assert bench.share_heard(a, b, 1) == 1
    a.send(BROADCAST, b"last words", False)
    bench.wlan("a").active(False)
    bench.run(1)
    assert drain(b) == []


@pytest.mark.parametrize(("wait_ms", "heard"), [(0, []), (2, [b"hello"])])
def test_a_frame_goes_out_on_the_channel_that_its_sender_is_on_by_then(wait_ms, heard):
    bench = Bench({("a", "b"): 1.0})
    a, b = bench.start("a"), bench.start("b")
    a.send(BROADCAST, b"hello", False)
    bench.boards["a"].time.sleep_ms(wait_ms)
    bench.wlan("a").config(channel=9)
    bench.run(0.1)
    assert drain(b) == heard
