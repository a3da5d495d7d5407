"""How the firmware's modules depend on each other, and how they are joined for a board."""

import ast
import subprocess

import networkx as nx
import pytest

from motewatch_tools.firmware_linker import INTERFACE, UNITS, build
from motewatch_tools.flashing.payload import firmware_files
from motewatch_tools.harness import World
from motewatch_tools.harness.loader import Firmware
from tests.support import ROOT, program

SOURCES = {path.stem: path.read_text() for path in (ROOT / "firmware" / "mote").glob("[a-z]*.py")}


def touched_by_the_harness():
    """The names by which it wraps and reads a mote's parts."""
    paths = [ROOT / "tools/motewatch_tools/harness" / name for name in ("mote.py", "work.py")]
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_text()))]
    names = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    return names | {node.value for node in nodes if isinstance(node, ast.Constant)}


def test_no_module_imports_one_that_imports_it_not_even_for_its_types():
    graph = nx.DiGraph(
        (name, node.module or node.names[0].name)
        for name, source in SOURCES.items()
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.ImportFrom) and node.level
    )
    assert len(graph) == len(SOURCES) and list(nx.simple_cycles(graph)) == []


@pytest.mark.parametrize(
    ("settings", "is_monitor", "has_app", "extras"),
    [
        ({"wifi_ssid": None}, False, False, set()),
        ({"wifi_ssid": None, "power": "battery"}, False, True, {"rounds", "sensor"}),
        ({}, True, False, {"connection", "wifi", "mqtt", "watch", "direction"}),
    ],
)
def test_a_mote_loads_only_the_modules_of_its_role(settings, is_monitor, has_app, extras):
    world = World({("a", "b"): 1.0})
    own = world["a"]._firmware = Firmware(ROOT / "firmware")
    world["a"].configure(**settings)
    if has_app:
        world["a"].install_app("def read():\n    return 1")
    world.assign("a", ["b"] * is_monitor)
    world.run(30)
    optional = {"rounds", "sensor", "connection", "wifi", "mqtt", "watch", "direction", "selftest"}
    assert {name.removeprefix("mote.") for name in own._modules} & optional == extras


@pytest.mark.parametrize("power", ["always-on", "battery"])
def test_the_linked_firmware_does_just_what_its_source_does(tmp_path, power):
    (tmp_path / "mote").mkdir()
    linked = build(SOURCES, {*INTERFACE, *touched_by_the_harness()})
    for name, text in {"__init__": "", **linked.units}.items():
        (tmp_path / "mote" / f"{name}.py").write_text(text)

    def frames_of(folder):
        world, frames = World(4, uplinks=1, power=power, burst_s=1), []
        for mote in world:
            mote.install_firmware(folder)
            mote.install_app("def read():\n    return 1")
            mote.device.station.taps.append(lambda _, frame: frames.append((world.now_s, frame)))
        world.assign(world.uplinks[0], [name for name in world.motes if name not in world.uplinks])
        world.run(8 * world.period_s)
        world.access_point.restart(6)
        world["m1"].faults.sender_jammed = True
        world.run(14 * world.period_s)
        return frames

    assert frames_of(tmp_path) == frames_of(None)


def test_every_unit_imports_on_real_micropython(tmp_path):
    for path, content in firmware_files().items():
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).write_bytes(content)
    for name in ("espnow", "network"):
        (tmp_path / f"{name}.py").touch()
    script = "; ".join(f"import mote.{unit}" for unit in UNITS)
    subprocess.run([program("micropython"), "-c", script], cwd=tmp_path, check=True)
