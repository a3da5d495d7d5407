import csv
import io
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from matplotlib.image import imread
from scipy.spatial.distance import pdist

import mwccvc
from motewatch.errors import InputError, MotewatchError
from motewatch_tools.graphfiles import read_network
from motewatch_tools.graphfiles.layout import place_motes
from motewatch_tools.graphfiles.plan_reader import read_plan
from motewatch_tools.graphfiles.writers import check_output, save, write_plan

AWKWARD_IDS = [
    "=1+1",
    "+x",
    "-x",
    "@x",
    "'=x",
    '="x"',
    'a,"b"',
    "<img src=x>",
    "$\\frac$",
    "厨房",
    "#1",
    "'x",
]


@pytest.fixture(scope="module")
def graph():
    graph = nx.complete_graph(AWKWARD_IDS)
    graph.add_node("sink")
    nx.set_node_attributes(graph, 2.5, "weight")
    return graph


@pytest.fixture(scope="module")
def plan(graph):
    """It has unwatched links, and a monitor without links."""
    return mwccvc.solve(graph, 4, "gr", required=["sink"], partial=True).to_json()


def written(path, graph, plan):
    write_plan(path, graph, plan)
    return path


@pytest.mark.parametrize("name", ["plan.json", "plan.CSV"])
def test_a_plan_comes_back(tmp_path, graph, plan, name):
    saved = read_plan(written(tmp_path / name, graph, plan))
    assert saved.monitors == set(plan["monitors"])
    assert saved.links == [((link["a"], link["b"]), link["monitor"]) for link in plan["links"]]
    assert saved.unwatched == [(link["a"], link["b"]) for link in plan["unwatched"]] != []


def test_no_csv_cell_is_a_formula(tmp_path, graph, plan):
    text = written(tmp_path / "plan.csv", graph, plan).read_text("utf-8")
    cells = {cell for row in csv.reader(io.StringIO(text)) for cell in row}
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]
    assert text.startswith("\ufeff"), "Excel needs the mark to read the Chinese id"


def test_graphml_has_the_roles_and_is_a_graph_file_again(tmp_path, graph, plan):
    path = written(tmp_path / "plan.graphml", graph, plan)
    marked = nx.read_graphml(path)
    assert {mote for mote, role in marked.nodes(data="role") if role == "monitor"} == set(plan["monitors"])
    assert all(marked.edges[link["a"], link["b"]]["monitor"] == link["monitor"] for link in plan["links"])
    network = read_network(path)
    assert nx.utils.graphs_equal(network.graph, graph)
    assert network.capacity == 4


def test_ids_stay_text_in_an_svg(tmp_path, graph, plan):
    root = ElementTree.parse(written(tmp_path / "plan.svg", graph, plan)).getroot()
    texts = {element.text for element in root.findall(".//{*}text")}
    assert {*AWKWARD_IDS, "monitor", "unwatched", "48 of 66 links watched by 13 of 13 motes"} <= texts


@pytest.mark.parametrize("shape", [nx.empty_graph(1), nx.path_graph(3), nx.grid_2d_graph(15, 15)])
def test_a_png_shows_something(tmp_path, shape):
    shape = nx.relabel_nodes(shape, str)
    pixels = imread(written(tmp_path / "plan.png", shape, mwccvc.solve(shape, 15, "gr").to_json()))
    assert min(pixels.shape[:2]) > 300
    assert pixels[..., :3].min() < 0.3


def test_the_layout_keeps_motes_apart_and_repeats():
    pieces = [nx.star_graph(8), nx.complete_graph(6), nx.cycle_graph(12), nx.path_graph(2), nx.empty_graph(3)]
    graph = nx.disjoint_union_all(pieces)
    points = np.array(list(place_motes(graph).values()))
    assert pdist(points).min() > 0.3
    assert np.array_equal(points, list(place_motes(graph).values()))


def test_a_bad_output_is_refused_before_the_search(tmp_path, graph):
    source = tmp_path / "links.csv"
    source.touch()
    for path, shape, cause in (
        (tmp_path / "plan.xlsx", graph, "end the name with"),
        (tmp_path / "absent" / "plan.csv", graph, "folder that exists"),
        (source, graph, "would overwrite the input"),
        (tmp_path / "plan.png", nx.empty_graph(10_001), "up to 10,000 motes"),
    ):
        with pytest.raises(InputError, match=cause):
            check_output(path, shape, [source])


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(path, content):
        with open(path, "wb") as file:
            file.write(content[:1])
        raise OSError(28, "No space left on device")

    target = tmp_path / "plan.json"
    target.write_text("old")
    monkeypatch.setattr(type(target), "write_bytes", fill_the_disk)
    with pytest.raises(MotewatchError, match="No space left"):
        save(target, b"new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
