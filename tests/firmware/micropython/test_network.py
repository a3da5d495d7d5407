"""Processes of real MicroPython run the unchanged firmware against the real broker and gateway."""

import itertools

import networkx as nx
import pytest

from motewatch_tools.flashing import bundle, payload
from mwccvc import Plan, verify
from tests.firmware.micropython.bench import Bench
from tests.firmware.micropython.standin import POWER_ON


def start_mote(bench, app=None, compiled=True, **overrides):
    board = bench.add_board()
    settings = bench.site.mote_settings(board.id, battery_pin=35, **overrides)
    bundle.write_bundle(board.folder, payload.mote_files(settings, app, compiled))
    return board


def power_on(bench, links):
    for a, b in links:
        bench.air.link(a, b)
    bench.start_gateway()
    for board in bench.air.boards:
        board.power_on()


def held_plan(bench, boards, links):
    """The plan that the motes have acknowledged, once it is a valid one for exactly these links."""
    held = {board.id: bench.latest(board, "assignment") for board in boards}
    if not all(
        held[board.id] and bench.latest(board, "report")["epoch"] == held[board.id]["epoch"]
        for board in boards
    ):
        return None
    owned = [(mote_id, peer) for mote_id in held for peer in held[mote_id]["links"]]
    monitors = frozenset(mote_id for mote_id in held if held[mote_id]["role"] == "monitor")
    plan = Plan(monitors, {link: link[0] for link in owned})
    graph = nx.Graph((a.id, b.id) for a, b in links)
    return plan if len(owned) == len(links) and not verify(graph, 15, plan) else None


def ends(plan, a, b):
    """The two ends of a link, its owner first."""
    return (a, b) if (a.id, b.id) in plan.assignment else (b, a)


def wait_for_alert(bench, monitor, kind, peer=None):
    def alerts():
        return [
            a for a in bench.messages(monitor, "alert") if (a["kind"], a["peer"]) == (kind, peer and peer.id)
        ]

    alert = bench.wait_until(alerts, f"a {kind} alert from {monitor.id}")[0]
    ack = {"v": 1, "boot": alert["boot"], "seq": alert["seq"]}
    bench.wait_until(lambda: ack in bench.messages(monitor, "ack"), f"the gateway to acknowledge {kind}")
    return alert


def assert_never_reset(bench):
    for board in bench.air.boards:
        assert board.resets == [POWER_ON], board.log
        assert "Traceback" not in board.log or "app.py" in board.log


def test_six_motes_join_hold_a_valid_plan_raise_alerts_and_close_ranks(tmp_path):
    with Bench(tmp_path) as bench:
        motes = [start_mote(bench) for _ in range(4)]
        motes.append(start_mote(bench, compiled=False))
        motes.append(start_mote(bench, app=b"def read():\n    return 1 / 0\n"))
        links = [*itertools.pairwise([*motes, motes[0]]), (motes[0], motes[3])]
        power_on(bench, links)

        plan = bench.wait_until(lambda: held_plan(bench, motes, links), "a valid plan")
        assert all(bench.latest(mote, "status") == "online" for mote in motes)
        assert "ZeroDivisionError" in wait_for_alert(bench, motes[5], "app_error")["detail"]

        monitor, peer = ends(plan, motes[1], motes[2])
        captured = peer.last_broadcast
        bench.wait_until(lambda: peer.last_broadcast != captured, "a newer beacon")
        for kind, frame in (("replay", captured), ("forged", captured[:-1] + bytes([captured[-1] ^ 1]))):
            monitor.hear(peer.mac, frame)
            wait_for_alert(bench, monitor, kind, peer)

        dead = motes.pop(3)
        dead.power_off()
        links = [link for link in links if dead not in link]
        bench.wait_until(lambda: bench.latest(dead, "status") == "offline", "the will of the dead mote")
        bench.wait_until(lambda: held_plan(bench, motes, links), "a plan without the dead mote")
        bench.wait_until(lambda: dead.id in str(bench.site_alerts()), "an alert about the dead mote")
        assert_never_reset(bench)


@pytest.mark.parametrize("power", ["always-on", "battery"])
def test_a_three_hop_chain_finds_the_channel_and_relays_both_ways(tmp_path, power):
    with Bench(tmp_path, {"motes.power": power, "motes.round_s": 10}) as bench:
        uplink = start_mote(bench, mains=True)
        near, middle = start_mote(bench, wifi_ssid=None), start_mote(bench, wifi_ssid=None)
        app = b"INTERVAL_S = 2\ndef setup():\n    pass\ndef read():\n    yield 20\n"
        app += b"    return {'text': '\xc2\xb0' * 150}\n"
        far = start_mote(bench, app, wifi_ssid=None)
        chain = [uplink, near, middle, far]
        links = list(itertools.pairwise(chain))
        power_on(bench, links)

        plan = bench.wait_until(lambda: held_plan(bench, chain, links), "a valid plan", 300)
        assert plan.monitors == {uplink.id, near.id, middle.id}
        report = bench.latest(far, "report")
        assert (report["via"], report["parent"], report["channel"]) == (uplink.id, middle.id, 6)
        assert (report["battery_mv"], report["sleeps"]) == (3900, power == "battery")
        reading = bench.wait_until(lambda: bench.latest(far, "data"), "a reading in several frames")
        assert reading == {"text": "\u00b0" * 150}

        if power == "always-on":
            bench.air.cut(middle, far)
            assert wait_for_alert(bench, middle, "silence", far)["observed"] >= 1.5
        assert_never_reset(bench)
