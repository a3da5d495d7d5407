import logging
import subprocess
import sys

from motewatch.logs import Throttle


def test_a_flood_of_one_line_is_cut_and_counted_and_hides_no_other():
    now_s = 0
    throttle = Throttle(burst=3, period_s=60, clock=lambda: now_s)
    flood = [logging.makeLogRecord({"msg": "flood", "lineno": 1}) for _ in range(11)]
    assert sum(map(throttle.filter, flood[:10])) == 3
    assert throttle.filter(logging.makeLogRecord({"msg": "other", "lineno": 2}))
    now_s = 60
    assert throttle.filter(flood[10])
    assert flood[10].getMessage() == "flood [7 lines like this were left out]"


def test_a_motes_text_cannot_forge_a_line():
    code = (
        "import logging, motewatch.logs; motewatch.logs.log_to_stderr('info');"
        "logging.getLogger('motewatch.x').info('%s', 'a\\nerror \\x1b[2J')"
    )
    log = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert log.endswith(" info    a\\nerror \\x1b[2J\n")
