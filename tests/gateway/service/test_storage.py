import subprocess
import sys

import pytest

from tests.support import program

ON_A_FULL_DISK = """
import contextlib, sys
from motewatch.client import GatewayClient
from motewatch.service import Gateway
from motewatch.site import LOOPBACK, Site

site = Site.create(sys.argv[1], {**LOOPBACK, "search.method": "off"})
Gateway(site).__enter__().stop()
with contextlib.suppress(OSError):
    (site.directory / "filler").write_bytes(bytes(5 * 2**20))
with Gateway(site):
    print(GatewayClient.for_site(site).health()["broker_connected"])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's mount namespaces")
def test_the_gateway_starts_on_a_disk_that_filled_up_while_it_was_stopped(tmp_path):
    mount = 'mount -t tmpfs -o size=4m tmpfs "$0" && "$@"'
    on_small_disk = [program("unshare"), "--map-root-user", "--mount", "sh", "-c", mount, tmp_path]
    if subprocess.run([*on_small_disk, "true"], capture_output=True).returncode:
        pytest.skip("this user may not mount a file system")
    command = [*on_small_disk, sys.executable, "-c", ON_A_FULL_DISK, tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (result.stdout, "starting on the reserve" in result.stderr) == ("True\n", True), result.stderr
