"""`motewatch rotate-key`, with the real gateway and broker, and motes on real MicroPython."""

import hmac
import itertools
import subprocess
import sys

from tests.firmware.micropython.bench import Bench
from tests.firmware.micropython.test_network import assert_never_reset, held_plan, power_on, start_mote


def rotate_key(site, *options):
    command = [sys.executable, "-m", "motewatch_tools", "rotate-key", "--site", site.directory, *options]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, check=False)


def signs_with(board, key):
    frame = board.last_broadcast
    return hmac.digest(key, board.mac + b"\xff" * 6 + frame[:-8], "sha256")[:8] == frame[-8:]


def test_a_relayed_mote_gets_the_new_key_and_so_does_one_that_was_off(tmp_path):
    with Bench(tmp_path) as bench:
        site, old = bench.site, bench.site.network_key
        ended = rotate_key(site)
        assert ended.returncode == 1 and "no gateway runs" in ended.stderr and not site.network.step

        chain = [start_mote(bench, mains=True), *(start_mote(bench, wifi_ssid=None) for _ in range(2))]
        links, far = list(itertools.pairwise(chain)), chain[-1]
        power_on(bench, links)
        bench.wait_until(lambda: held_plan(bench, chain, links), "a valid plan")
        assert_never_reset(bench)
        far.power_off()
        bench.wait_until(lambda: bench.latest(far, "status") == "offline", "the far mote to be missed")

        ended = rotate_key(site, "--wait")
        assert ended.returncode == 0, ended.stdout + ended.stderr
        assert f"{far.id}: is not reporting" in ended.stdout and "replaced on 2 of 3 motes" in ended.stdout
        new = site.network_key
        assert new != old and new.hex() not in ended.stdout + ended.stderr
        assert [signs_with(board, new) for board in chain] == [True, True, False]

        far.power_on()
        bench.wait_until(lambda: signs_with(far, new), "the far mote to be given the key")
        bench.wait_until(lambda: bench.latest(far, "status") == "online", "its report")
        assert not any("forged" in alert["kind"] for alert in bench.site_alerts())
