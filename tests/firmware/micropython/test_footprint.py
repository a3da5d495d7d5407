"""The firmware's size on the heap, by the real compiler and interpreter."""

import pytest

from motewatch_tools.flashing.payload import firmware_files
from tests.firmware.micropython.day_world import live_a_day


@pytest.mark.timeout(1800)
def test_the_fullest_role_lives_a_day_in_160_kb_with_flat_memory(tmp_path):
    gateway, exit_code, errors = live_a_day(tmp_path, firmware_files(), "160k")

    assert exit_code == 0, errors
    figures, published = [int(word) for word in errors.split()], gateway.published
    heap_bytes = figures[::2]
    assert figures[-1] == 8 + 4 + 8 + 32, "both relay queues and the alerts must be full at once"
    print(heap_bytes, published)
    assert len(heap_bytes) == gateway.last_report["epoch"] == 24
    assert len(gateway.last_report["neighbors"]) == 32
    # The broker is away for two of the 24 hours. The readings of that time come from flash.
    assert published["report"] >= 21 * 120 and published["data"] >= 24 * 60 - 1
    assert published["digests"] >= 24 and gateway.key_step == 24 and gateway.saved_bytes > 150_000
    assert published["status"] == 1 + 8, "a connection was dropped, perhaps for want of memory"
    for kind in ("silence in", "silence out", "forged in"):
        assert published[f"{kind} open"] >= 24 and published[f"{kind} clear"] >= 24
    # The least of six hours leaves out packets in flight. One 32-byte block leaked an hour would show.
    assert min(heap_bytes[-6:]) - min(heap_bytes[3:9]) < 15 * 32
