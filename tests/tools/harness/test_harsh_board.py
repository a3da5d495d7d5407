"""The board's unkind sides: processor time, the sleep clock, the next channel, and replayed traces."""

from statistics import fmean, stdev

import pytest

from motewatch.errors import InputError
from motewatch_tools.harness import Hardware, Scenario, Topology, Trace, World, work
from tests.tools.harness.bench import Bench

TRACE = "time_s,src,dst,pdr,rssi\n100,a,b,1,-60\n100,b,a,0.9,-61\n160,a,b,0.25,-80\n100,b,c,0.5,\n"


def test_work_takes_the_estimated_times():
    assert [2 + work.HEAR_BEACON.ms(count) for count in (20, 32)] == [12.5, 15]
    assert [work.END_PERIOD.ms(count) for count in (10, 20, 26, 32)] == [48, 94, 147, 200]


@pytest.mark.parametrize("factor", [1, 2])
def test_the_end_of_a_period_keeps_a_mote_with_20_neighbours_busy(factor):
    world = World(Topology.room(21), hardware=Hardware(processor_factor=factor))
    world.run(25)
    mote = world["r01"]
    before_s = mote.device.now_s
    mote.logic.neighbors.end_period([], None, True)
    assert mote.device.now_s - before_s == pytest.approx(0.094 * factor)


def test_sleep_is_off_by_up_to_a_percent_wanders_and_is_noisy_while_the_ticks_believe_it():
    bench = Bench(8)
    means = []
    for name, board in bench.boards.items():
        device, shares = bench[name].device, []
        for _ in range(1440):
            before_s, ticks = device.now_s, board.time.ticks_ms()
            board.machine.lightsleep(60_000)
            assert board.time.ticks_diff(board.time.ticks_ms(), ticks) == pytest.approx(60_002, abs=1)
            shares.append((device.now_s - before_s) / 60 - 1)
        hourly = [fmean(shares[at : at + 60]) for at in range(0, 1440, 60)]
        assert max(hourly) - min(hourly) == pytest.approx(0.005, abs=0.0007)
        assert stdev(shares[:60]) == pytest.approx(0.001, rel=0.3)
        means.append(fmean(shares))
    assert 0.005 < max(map(abs, means)) <= 0.0101


@pytest.mark.parametrize(("channel", "rssi", "share"), [(2, -50, 0.5), (2, -70, 0), (3, -50, 0)])
def test_strong_frames_leak_to_the_next_channel_only(channel, rssi, share):
    bench = Bench({("a", "b"): (1.0, rssi)})
    sender, receiver = bench.start("a"), bench.start("b")
    bench.wlan("b").config(channel=channel)
    assert bench.share_heard(sender, receiver) == pytest.approx(share, abs=0.08)


def test_a_moved_mote_has_the_links_of_its_new_place():
    world = World({("a", "b"): 0.9, ("b", "c"): 0.8, ("c", "d"): 0.7})
    world.move("a", "d")
    assert [world.link("a", peer).pdr for peer in "bcd"] == [0, 0.7, 0.99]
    assert [world.link(peer, "a").pdr for peer in "bcd"] == [0, 0.7, 0.99]


def test_a_trace_gives_the_network_and_then_its_changes(tmp_path):
    (path := tmp_path / "day.csv").write_text(TRACE)
    world = World(Trace.read(path).topology())
    assert [world.link(*pair).pdr for pair in ("ab", "ba", "bc", "cb")] == [1, 0.9, 0.5, 0]
    Scenario({"v": 1, "event": [{"at_s": 10, "do": "trace", "file": str(path)}]}).start(world)
    world.run(69)
    assert world.link("a", "b").pdr == 1
    world.run(2)
    assert (world.link("a", "b").pdr, world.link("a", "b").rssi) == (0.25, -80)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("src,dst,pdr\na,b,1", "lacks time_s"),
        (TRACE + "200,a,b,97,-60", "line 6: a delivery ratio lies between 0 and 1"),
        (TRACE + "soon,a,b,1,-60", "line 6: time_s is 'soon'"),
        (TRACE + "200,a,a,1,-60", "two motes"),
        (TRACE + "200,a,b", "3 values under 5 headings"),
        ("time_s,src,dst,pdr\n", "no rows"),
    ],
)
def test_a_bad_trace_is_refused_with_its_cause(tmp_path, text, message):
    (path := tmp_path / "day.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        Trace.read(path)
