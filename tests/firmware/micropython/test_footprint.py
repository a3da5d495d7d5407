"""The firmware's size in flash and on the heap, by the real compiler and interpreter."""

import pytest

from motewatch_tools.flashing.payload import compile_module, firmware_files
from tests.firmware.micropython.day_world import live_a_day
from tests.support import ROOT


def test_all_firmware_compiles_to_at_most_40_kb():
    firmware = ROOT / "firmware"
    sizes = {
        path.name: len(compile_module(path.relative_to(firmware).as_posix(), path.read_bytes()))
        for path in firmware.rglob("*.py")
    }
    print(f"{sum(sizes.values())} bytes")
    assert len(sizes) == len(firmware_files()), "a file of firmware/ would not be installed"
    assert sum(sizes.values()) <= 40_000, sizes


@pytest.mark.timeout(1800)
def test_a_monitor_of_15_links_among_32_neighbors_lives_a_day_in_128_kb_with_flat_memory(tmp_path):
    gateway, exit_code, errors = live_a_day(tmp_path, firmware_files(), "128k")

    assert exit_code == 0, errors
    heap_bytes, published = [int(line) for line in errors.split()], gateway.published
    print(heap_bytes, published)
    assert len(heap_bytes) == gateway.last_report["epoch"] == 24
    assert len(gateway.last_report["neighbors"]) == 32
    # The broker is away for two of the 24 hours.
    assert published["report"] >= 21 * 120 and published["data"] >= 21 * 60
    assert published["status"] == 1 + 8, "a connection was dropped, perhaps for want of memory"
    for kind in ("silence in", "silence out", "forged in"):
        assert published[f"{kind} open"] >= 24 and published[f"{kind} clear"] >= 24
    # The least of six hours leaves out packets in flight. One 32-byte block leaked an hour would show.
    assert min(heap_bytes[-6:]) - min(heap_bytes[3:9]) < 15 * 32
