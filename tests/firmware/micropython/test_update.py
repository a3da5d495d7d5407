"""`motewatch update` on real MicroPython, through a relay, with the real broker and gateway."""

import json
import subprocess

from motewatch_tools.flashing import apps, payload
from tests.firmware.micropython.bench import Bench
from tests.firmware.micropython.test_network import start_mote
from tests.support import MOTEWATCH


def test_an_update_and_a_roll_back_through_a_relay(tmp_path):
    with Bench(tmp_path, {"motes.app": "sensors/app.py"}) as bench:
        folder = bench.site.directory / "sensors"
        (folder / "lib" / "probe").mkdir(parents=True)
        (folder / "app.py").write_text("import probe\nINTERVAL_S = 1\ndef read():\n    return probe.VALUE\n")
        (folder / "lib" / "probe" / "__init__.py").write_text("VALUE = 41\n")
        uplink, relay = start_mote(bench, mains=True), start_mote(bench, wifi_ssid=None)
        far = start_mote(bench, compiled=False, wifi_ssid=None, report_s=1.5)
        bench.air.link(uplink, relay)
        bench.air.link(relay, far)
        firmware = payload.updatable_files()
        bench.start_gateway(code_of=lambda site: (firmware, apps.site_app(site)))
        for board in bench.air.boards:
            board.power_on()
        bench.wait_until(lambda: bench.latest(far, "report").get("parent") == relay.id, "a relayed report")

        def run(command, *arguments):
            words = [*MOTEWATCH, command, "--site", bench.site.directory, *arguments]
            return subprocess.run(words, capture_output=True, text=True, timeout=300)

        def held():
            paths = (
                path for path in far.folder.rglob("*.*") if path.is_file() and path.parent.name != "update"
            )
            return {path.relative_to(far.folder).as_posix(): path.read_bytes() for path in paths}

        done = run("update", far.id, "--wait")
        assert (done.returncode, done.stdout) == (0, "1 updated\n"), done.stderr + far.log
        assert "sending" in done.stderr and "on trial (firmware, app, report_s)" in done.stderr
        good = held()
        assert {path for path in good if path.startswith("mote/")} == firmware.keys() - {"mote/version"}
        assert json.loads(good["motewatch.json"])["report_s"] == 1
        assert bench.latest(far, "data") == 41 and bench.site_alerts() == []

        firmware = firmware | {"mote/node.mpy": payload.compile_module("mote/node.py", b"import absent")}
        (tmp_path / "own.py").write_text("def read():\n    return 0\n")
        done = run("update", far.id, "--app", tmp_path / "own.py", "--wait")
        assert done.returncode == 1 and "went back (ImportError" in done.stdout, done.stderr + far.log
        assert held() == good and list(bench.site.state_dir.glob("app-*")) == []
        status = " ".join(run("status").stdout.split())
        assert "1 failed" in status and firmware["mote/version"].decode() in status
        assert len(relay.resets) == len(uplink.resets) == 1
