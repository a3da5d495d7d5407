import json
import os
import signal
import subprocess
import time
from pathlib import Path

import httpx
import pytest

import mwccvc
from motewatch_tools.demo.browser import browser_environment
from motewatch_tools.harness import Topology
from tests.support import MOTEWATCH, shared_data, wait_until


def processes_marked(folder):
    """The processes whose environment names this folder, which only the demo under test passes on."""
    found = []
    for environ in Path("/proc").glob("[0-9]*/environ"):
        try:
            if f"TMPDIR={folder}\0".encode() in environ.read_bytes():
                found.append(environ.parent.name)
        except OSError:
            continue
    return found


def start_demo(folder, *arguments, **environment):
    return subprocess.Popen(
        [*MOTEWATCH, "demo", *map(str, arguments)],
        env=os.environ | {"TMPDIR": str(folder)} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def read_until(demo, label):
    """The lines of the story up to the first with this label."""
    lines = []
    for line in demo.stderr:
        lines.append(line)
        if f" s  {label}" in line:
            return lines
    pytest.fail(f"the demo ended before {label!r}:\n{''.join(lines)}")


def assert_nothing_is_left(folder):
    wait_until(lambda: not processes_marked(folder), "the demo's processes to end", timeout_s=10)
    assert list(folder.iterdir()) == []


def test_the_story_is_told_the_page_controls_the_motes_and_ctrl_c_leaves_nothing(tmp_path):
    with start_demo(tmp_path) as demo:
        try:
            url = read_until(demo, "Web page")[-1].split()[-1]
            story = "".join(read_until(demo, "Repair"))
            use_the_page(url)
            assert len(processes_marked(tmp_path)) >= 3 or not Path("/proc").is_dir()
        finally:
            os.killpg(demo.pid, signal.SIGINT)
        assert "Traceback" not in demo.communicate()[1]
    steps = ["30 of 30 motes have joined", "GR answered", "lighter", "is switched off", "valid plan again"]
    assert [step for step in steps if step not in story] == [], story
    places = [story.index(step) for step in steps]
    assert places == sorted(places), story
    assert demo.returncode == 0
    assert_nothing_is_left(tmp_path)


def use_the_page(url):
    with httpx.Client(base_url=url, trust_env=False, timeout=30) as page:

        def alerted(kind, link):
            alerts = page.get("/api/site").json()["alerts"]
            return any(a["kind"] == kind and {a["mote"], a["peer"]} == {link["a"], link["b"]} for a in alerts)

        links = [link for link in page.get("/api/site").json()["links"] if link["acknowledged"]]
        links.sort(key=lambda link: link["a_to_b"]["pdr"] * link["b_to_a"]["pdr"])
        replayed, jammed = links[-2:]
        page.post("/api/demo/links/{a}/{b}/replay".format(**replayed)).raise_for_status()
        page.put("/api/demo/links/{a}/{b}/jam".format(**jammed), json={"on": True}).raise_for_status()
        assert "no mote" in page.post("/api/demo/links/nobody/{b}/replay".format(**jammed)).text
        assert page.get("/api/demo").json()["jammed"] == [[jammed["a"], jammed["b"]]]
        wait_until(lambda: alerted("link_replay", replayed), "the replay's alert")
        wait_until(lambda: alerted("link_failing", jammed), "the jammed link's alert")


def test_a_measured_network_gets_a_valid_plan_before_anything_is_compiled(tmp_path):
    path, scratch = shared_data("testbeds/grenoble.links.csv"), tmp_path / "scratch"
    scratch.mkdir()
    demo = start_demo(
        scratch, "--topology", path, "--duration", 10, "--json", NUMBA_CACHE_DIR=str(tmp_path / "cold")
    )
    output, story = demo.communicate()
    assert demo.returncode == 0, story
    document, topology = json.loads(output), Topology.from_file(path)
    plan = mwccvc.Plan.from_json(document)
    # Links near a ratio of 0.5 may be measured on either side of it.
    graph = topology.graph(min_pdr=0.8)
    graph.add_edges_from(link for link in plan.assignment if topology.graph(min_pdr=0.1).has_edge(*link))
    assert mwccvc.verify(graph, document["capacity"], plan) == []
    assert len(document["ids"]) == 50
    (tmp_path / "plan.json").write_text(output)
    (tmp_path / "measured.json").write_text(json.dumps(document["network"]))
    subprocess.run([*MOTEWATCH, "verify", "measured.json", "plan.json"], cwd=tmp_path, check=True)
    assert_nothing_is_left(scratch)


@pytest.mark.parametrize("delay_s", [0, 0.3])
def test_a_signal_right_after_the_start_leaves_nothing(tmp_path, delay_s):
    with start_demo(tmp_path, "--motes", 3) as demo:
        wait_until(lambda: list(tmp_path.glob("motewatch-demo-*")), "the demo's folder")
        time.sleep(delay_s)
        demo.terminate()
        assert "Traceback" not in demo.communicate()[1]
    assert demo.returncode == 0
    assert_nothing_is_left(tmp_path)


@pytest.mark.parametrize(
    ("environment", "platform", "expected"),
    [
        ({"TERM": "xterm"}, "linux", None),
        ({"TERM": "xterm", "BROWSER": "/usr/bin/w3m"}, "linux", None),
        ({"TERM": "xterm", "DISPLAY": ":0", "BROWSER": "firefox:lynx"}, "linux", {"DISPLAY": ":0"}),
        ({"BROWSER": "/opt/editor/open.sh"}, "linux", {"BROWSER": "/opt/editor/open.sh"}),
        ({"TERM": "xterm"}, "darwin", {}),
    ],
)
def test_only_a_graphical_browser_is_opened(environment, platform, expected):
    assert browser_environment(environment, platform) == expected


@pytest.mark.parametrize(
    ("at_terminal", "flags", "opens"),
    [(True, [], True), (True, ["--json"], False), (True, ["--no-browser"], False), (False, [], False)],
)
def test_the_page_opens_only_for_a_person_at_a_terminal(tmp_path, at_terminal, flags, opens):
    browser, opened = tmp_path / "browser", tmp_path / "opened"
    browser.write_text(f'#!/bin/sh\necho "$1" > "{opened}"\n')
    browser.chmod(0o755)
    screen, terminal = os.openpty()
    command = [*MOTEWATCH, "demo", "--motes", "1", *flags]
    streams = {"stdout": terminal if at_terminal else subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=os.environ | {"BROWSER": str(browser)}, text=True, **streams) as demo:
        try:
            url = read_until(demo, "Web page")[-1].split()[-1]
            if opens:
                wait_until(lambda: opened.exists() and opened.read_text().strip() == url, "the page to open")
            else:
                read_until(demo, "Joining")
        finally:
            demo.terminate()
        demo.communicate()
    os.close(screen)
    os.close(terminal)
    assert opened.exists() == opens
