import subprocess
import sys

import pytest

from motewatch import tether
from tests.gateway.processes import descendants, is_alive, needs_proc
from tests.support import wait_until

PARENT = """
import sys
from motewatch import tether
tether.spawn(["sh", "-c", "trap '' TERM HUP; echo up; exec sleep 600"], kernel=sys.argv[1] == "True").wait()
"""


@needs_proc
@pytest.mark.parametrize("kernel", [True, False])
def test_a_stubborn_child_ends_with_its_killed_parent(kernel):
    with subprocess.Popen([sys.executable, "-c", PARENT, str(kernel)], stdout=subprocess.PIPE) as parent:
        assert parent.stdout.readline() == b"up\n"
        children = descendants(parent.pid)
        parent.kill()
    assert len(children) == (1 if kernel else 2)
    wait_until(lambda: not any(map(is_alive, children)), "the children to end")


def test_a_missing_program_is_named(tmp_path):
    with tether.spawn([str(tmp_path / "absent")], stderr=subprocess.PIPE) as child:
        assert b"absent: No such file" in child.stderr.read()
    assert child.returncode == 1
