"""The firmware's size in flash and on the heap, by the real compiler and interpreter."""

import json
import subprocess
from pathlib import Path

from motewatch_tools.flashing.payload import compile_module, firmware_files
from tests.support import ROOT, program


def test_all_firmware_compiles_to_at_most_40_kb():
    firmware = ROOT / "firmware"
    sizes = {
        path.name: len(compile_module(path.relative_to(firmware).as_posix(), path.read_bytes()))
        for path in firmware.rglob("*.py")
    }
    print(f"{sum(sizes.values())} bytes")
    assert len(sizes) == len(firmware_files()), "a file of firmware/ would not be installed"
    assert sum(sizes.values()) <= 40_000, sizes


def test_a_monitor_of_15_links_among_32_neighbors_lives_a_day_in_128_kb_with_flat_memory(tmp_path):
    world = compile_module("day.py", Path(__file__).with_name("day.py").read_bytes())
    (tmp_path / "mote").mkdir()
    for path, content in {**firmware_files(), "day.mpy": world}.items():
        (tmp_path / path).write_bytes(content)

    command = [program("micropython"), "-X", "heapsize=128k", "-c", "import day; day.live_a_day()"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert result.returncode == 0, result.stdout + result.stderr
    hours = [json.loads(line) for line in result.stdout.splitlines()]
    heap_bytes, published = [hour["heap_bytes"] for hour in hours], hours[-1]["published"]
    print(heap_bytes, published)
    assert len(hours) == 24
    assert all(hour["links"] == 15 and hour["published"]["neighbors"] == 32 for hour in hours)
    # The broker is away for two of the 24 hours.
    assert published["report"] >= 21 * 120 and published["data"] >= 21 * 60
    assert (
        min(published[f"{kind} {state}"] for kind in ("silence", "forged") for state in ("open", "clear"))
        >= 24
    )
    # The least of six hours leaves out a packet that is in flight. One block leaked an hour would show.
    assert min(heap_bytes[-6:]) - min(heap_bytes[3:9]) < 15 * 32
