import json
import pickle
from dataclasses import replace

import networkx as nx
import pytest

from mwccvc import InvalidInput, Plan, solve, verify

PATH = nx.path_graph("abcde")
OWNERS = {("a", "b"): "b", ("b", "c"): "b", ("c", "d"): "c", ("d", "e"): "d"}
WITHOUT_FIRST = dict(list(OWNERS.items())[1:])


def test_a_valid_plan_has_no_problems_whichever_way_its_links_are_written():
    assert verify(PATH, 2, Plan("bcd", OWNERS)) == []
    assert verify(PATH, 2, Plan("bcd", {(b, a): owner for (a, b), owner in OWNERS.items()})) == []


@pytest.mark.parametrize(
    ("plan", "problem"),
    [
        (Plan("bcd", WITHOUT_FIRST), "link a-b is not watched"),
        (Plan("bcdz", OWNERS), "monitor z is not in the graph"),
        (Plan("bcd", OWNERS | {("a", "b"): "a"}), "link a-b is assigned to a, which is not a monitor"),
        (Plan("bcd", OWNERS | {("a", "b"): "d"}), "link a-b is assigned to d, which is not one of its ends"),
        (Plan("bcd", OWNERS | {("d", "c"): "d"}), "link d-c is listed more than once"),
        (Plan("bcd", OWNERS | {("a", "d"): "d"}), "link a-d is assigned but is not in the graph"),
        (Plan("bd", OWNERS | {("c", "d"): "d"}), "the backbone is not connected: monitor d cannot reach b"),
        (Plan("bcd", WITHOUT_FIRST, [("a", "b")]), "link a-b is left unwatched although a has room for it"),
        (Plan("bcd", OWNERS, [("a", "z")]), "link a-z is listed as unwatched but is not in the graph"),
    ],
)
def test_each_fault_is_named(plan, problem):
    assert verify(PATH, 2, plan) == [problem]


def test_capacity_comes_from_the_attribute_then_the_argument():
    over = ["monitor b watches 2 links, over its capacity of 1"]
    assert verify(PATH, 1, Plan("bcd", OWNERS)) == over
    assert verify(PATH, dict.fromkeys(PATH, 5) | {"b": 1}, Plan("bcd", OWNERS)) == over
    graph = PATH.copy()
    graph.nodes["b"]["capacity"] = 2
    assert verify(graph, 1, Plan("bcd", OWNERS)) == []


def test_required_motes_and_the_stated_weight_are_checked():
    assert verify(PATH, 2, Plan("bcd", OWNERS), required=["a"]) == ["required mote a is not a monitor"]
    (problem,) = verify(PATH, 2, replace(solve(PATH, 2, "gr"), weight=2.0))
    assert "weigh 3.0" in problem


def test_a_result_survives_json_and_pickling():
    result = solve(PATH, 2, "gr")
    document = json.loads(json.dumps(result.to_json(), allow_nan=False))
    assert document["monitors"] == ["b", "c", "d"]
    assert document["links"][0] == {"a": "a", "b": "b", "monitor": "b"}
    assert (document["status"], document["lower_bound"], document["unwatched"]) == ("feasible", None, [])
    assert verify(PATH, 2, Plan.from_json(document)) == []
    assert pickle.loads(pickle.dumps(result)) == result


def test_an_infeasible_result_is_strict_json():
    document = json.loads(json.dumps(solve(nx.complete_graph(4), 1, "gr").to_json(), allow_nan=False))
    assert (document["weight"], document["min_capacity"], document["crowded"]) == (None, 2, list("0123"))


def test_a_link_with_two_owners_in_a_file_is_not_hidden():
    document = solve(PATH, 3, "gr").to_json()
    document["links"].append(document["links"][0])
    assert verify(PATH, 3, Plan.from_json(document)) == ["link a-b is listed more than once"]


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ([], "JSON object"),
        ({"links": []}, "monitors"),
        ({"monitors": [None], "links": []}, "mote id"),
        ({"monitors": [], "links": [["a", "b"]]}, "is an object"),
        ({"monitors": [], "links": [{"a": "a", "b": "b"}]}, '"monitor"'),
        ({"v": 2, "monitors": [], "links": []}, "version 2"),
    ],
)
def test_a_malformed_plan_is_refused_with_its_cause(document, cause):
    with pytest.raises(InvalidInput, match=cause):
        Plan.from_json(document)
