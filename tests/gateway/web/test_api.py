import json
import socket

import httpx
import networkx as nx
import pytest

import mwccvc
from motewatch.errors import MotewatchError
from motewatch.handle import Health
from motewatch.web import schemas
from tests.gateway.web.rig import HOSTILE_NAME, LINKS, START_AT, RecordingDemo, Rig, serving

PLAN_KEYS = {"v", "status", "method", "capacity", "weight", "lower_bound", "seconds"}
PLAN_KEYS |= {"monitors", "links", "unwatched"}


def fetch(rig, path):
    with serving(rig) as server:
        return httpx.get(server.url + path, trust_env=False, timeout=60)


def test_the_plan_is_valid_for_the_graph(client):
    plan, document = client.get("/api/plan").json(), client.get("/api/graph").json()
    graph = nx.node_link_graph(document, edges="edges")
    assert plan.keys() == PLAN_KEYS
    assert nx.utils.edges_equal(graph.edges, LINKS)
    assert plan["monitors"] == ["b", "c"]
    assert plan["weight"] == pytest.approx(graph.nodes["b"]["weight"] + graph.nodes["c"]["weight"])
    assert mwccvc.verify(graph, plan["capacity"], mwccvc.Plan.from_json(plan)) == []


@pytest.mark.parametrize("links", [[], LINKS, list(nx.complete_graph("abcdef").edges)])
def test_plan_and_graph_are_what_openapi_says(links):
    rig = Rig(links, capacity=2).run()
    for path, model in [("/api/plan", schemas.Plan), ("/api/graph", schemas.Graph)]:
        answer = fetch(rig, path).json()
        assert model.model_validate(answer).model_dump(exclude_unset=True) == answer


def test_a_degraded_plan_lists_what_is_left_out():
    plan = fetch(Rig(nx.complete_graph("abcdef").edges, capacity=2).run(), "/api/plan").json()
    assert (plan["status"], plan["min_capacity"]) == ("degraded", 3)
    assert [link.keys() for link in plan["unwatched"]] == [{"a", "b"}] * 3


def test_a_mote_comes_with_its_links_and_history(client):
    detail = client.get("/api/motes/d").json()
    assert (detail["mote"]["battery_pct"], detail["mote"]["battery_mv"]) == (30, 3570)
    assert [(link["a"], link["b"], link["monitor"]) for link in detail["links"]] == [("c", "d", "c")]
    assert client.get("/api/motes/d/history").json()["points"][-1]["battery_mv"] == 3570
    assert client.get("/api/links/c/d/history").json()["b_to_a"][-1]["pdr"] == 0.95
    assert client.get("/api/summary").json() == client.get("/api/site").json()["summary"]


def test_names_and_positions_are_kept(client, rig):
    assert client.put("/api/motes/a/name", json={"name": HOSTILE_NAME}).status_code == 204
    assert client.patch("/api/positions", json={"positions": {"a": [1, -2.5]}}).status_code == 204
    assert (rig.mote("a").name, rig.mote("a").position) == (HOSTILE_NAME, (1, -2.5))


def test_an_alert_is_acknowledged_and_dismissed(client, rig):
    rig.raise_alert("c", "d")
    (alert,) = client.get("/api/alerts").json()
    client.post(f"/api/alerts/{alert['id']}/acknowledge")
    assert client.get("/api/alerts").json()[0]["acknowledged"]
    client.post(f"/api/alerts/{alert['id']}/dismiss")
    assert client.get("/api/alerts").json() == []
    assert [cleared["id"] for cleared in client.get("/api/alerts?state=clear").json()] == [alert["id"]]


@pytest.mark.parametrize("path", ["/api/motes/d/mute", "/api/links/c/d/mute", "/api/links/d/c/mute"])
def test_mutes_begin_and_end(client, rig, path):
    rig.raise_alert("c", "d")
    client.put(path, json={"duration_s": 60})
    assert [mute.until_at for mute in rig.view().mutes] == [START_AT + rig.now_s + 60]
    assert rig.view().alerts[0].muted
    client.delete(path)
    assert not rig.view().mutes and not rig.view().alerts[0].muted


def test_a_link_that_is_down_is_dismissed_and_a_mote_forgotten(client, rig):
    rig.graph.remove_edge("a", "b")
    assert [link.state for link in rig.run().view().links].count("down") == 1
    client.delete("/api/links/a/b")
    assert "down" not in [link.state for link in rig.view().links]
    client.delete("/api/motes/d")
    assert client.get("/api/motes/d").status_code == 404


BAD_REQUESTS = [
    ("PUT", "/api/motes/nobody/name", '{"name": "x"}', 404, "nobody"),
    ("PUT", "/api/motes/a/name", json.dumps({"name": "x" * 101}), 422, "100 characters"),
    ("PUT", "/api/motes/a/name", '{"name": "\\ud800"}', 422, "name"),
    ("PUT", "/api/motes/a/name", '{"nmae": "x"}', 422, "nmae"),
    ("PUT", "/api/motes/a/name", "{", 422, "JSON"),
    ("PUT", "/api/motes/a/name", "[" * 100_000, 400, "parsing"),
    ("PUT", "/api/motes/a/mute", '{"duration_s": -1}', 422, "duration_s"),
    ("PUT", "/api/motes/a/mute", '{"duration_s": Infinity}', 422, "duration_s"),
    ("PATCH", "/api/positions", '{"positions": {"a": [NaN, 0]}}', 422, "positions.a"),
    ("PATCH", "/api/positions", '{"positions": {"a": [1e300, 0]}}', 422, "positions.a"),
    ("PATCH", "/api/positions", '{"positions": {"\\ud800": [0, 0]}}', 404, "no mote"),
    ("POST", "/api/alerts/999/acknowledge", "", 404, "999"),
    ("POST", "/api/alerts/x/acknowledge", "", 422, "alert_id"),
    ("GET", "/api/alerts?limit=0", "", 422, "limit"),
    ("PUT", "/api/demo/motes/a/power", '{"on": false}', 404, "Not Found"),
]


def test_bad_requests_name_their_cause_and_change_nothing(client, rig):
    before = rig.view()
    for method, path, body, status, cause in BAD_REQUESTS:
        answer = client.request(method, path, content=body, headers={"Content-Type": "application/json"})
        assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), (path, answer.text)
    assert rig.view() == before


def test_a_gateway_that_cannot_answer_gives_503(client, rig):
    def busy():
        raise MotewatchError("the gateway is busy")

    rig.view = busy
    answer = client.get("/api/site")
    assert (answer.status_code, answer.json()) == (503, {"detail": "the gateway is busy"})


def test_health_follows_the_gateway_and_not_the_motes(client, rig):
    rig.silent.add("d")
    assert rig.run(60).view().alerts
    assert (client.get("/health").json()["status"], client.head("/health").status_code) == ("ok", 200)
    rig.reported_health = Health(broker_connected=False, problems=("no broker",))
    answer = client.get("/health")
    assert (answer.status_code, answer.json()) == (503, {"status": "failing"})
    assert client.get("/api/health").json()["problems"] == ["no broker"]


def test_demo_routes_reach_the_controls(rig):
    demo = RecordingDemo()
    with serving(rig, demo) as server, httpx.Client(base_url=server.url, trust_env=False) as client:
        client.put("/api/demo/motes/a/power", json={"on": False})
        client.put("/api/demo/links/b/c/jam", json={"on": True})
        client.post("/api/demo/links/c/d/replay")
        assert client.get("/api/demo").json() == {"switched_off": ["a"], "jammed": [["b", "c"]]}
    assert demo.replays == [("c", "d")]


def test_openapi_describes_every_route(client):
    paths = client.get("/api/openapi.json").json()["paths"]
    assert {"/api/plan", "/api/graph", "/api/site", "/health", "/metrics"} <= paths.keys()
    assert all(operation["description"] for methods in paths.values() for operation in methods.values())


def test_a_port_in_use_is_one_clear_error(rig):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with (
            pytest.raises(MotewatchError, match=f"{port}: the port is in use.*--http"),
            serving(rig, port=port),
        ):
            pass
