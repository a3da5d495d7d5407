"""Readings over HTTP."""

import pytest
from prometheus_client.parser import text_string_to_metric_families


@pytest.fixture
def measured(rig):
    """Some are stored, and the last is not yet."""
    start_at = rig.summary().at
    for number in range(6):
        rig.run(10)
        rig.measure("a", {"t": number, 'say "x"': "=hello", "on": True})
    return start_at


def test_readings_come_oldest_first_within_a_range_and_a_limit(client, measured):
    def ask(**query):
        answer = client.get("/api/motes/a/readings", params=query).json()
        return [reading["values"]["t"] for reading in answer["readings"]], answer["total"]

    assert ask() == ([0, 1, 2, 3, 4, 5], 6)
    assert ask(since=measured + 20, until=measured + 50) == ([1, 2, 3], 3)
    assert ask(limit=2) == ([4, 5], 6)
    assert client.get("/api/motes/b/readings").json() == {"latest": [], "readings": [], "total": 0}


def test_the_csv_is_a_download(client, measured):
    answer = client.get("/api/motes/a/readings.csv")
    assert answer.headers["content-disposition"] == 'attachment; filename="readings-a.csv"'
    assert answer.text.splitlines()[-1] == "2027-01-15 08:01:30,2027-01-15 08:01:30,TRUE,'=hello,5"


def test_each_number_has_a_chart(client, measured):
    lines = client.get("/api/motes/a/charts?span_s=600").json()["lines"]
    assert list(lines) == ["on", "t"] and [point["mean"] for point in lines["t"]] == [0, 1, 2, 3, 4, 5]


def test_prometheus_gets_the_numbers_and_their_times(client, measured):
    families = {
        each.name: each.samples for each in text_string_to_metric_families(client.get("/metrics").text)
    }
    assert {each.labels["field"]: each.value for each in families["motewatch_reading"]} == {"on": 1, "t": 5}
    assert {each.value for each in families["motewatch_reading_timestamp_seconds"]} == {measured + 60}


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("nobody/readings", 404),
        ("nobody/readings.csv", 404),
        ("a/readings?since=nan", 422),
        ("a/readings.csv?since=5&until=4", 422),
        ("a/charts?span_s=1e9", 422),
    ],
)
def test_a_bad_request_is_refused(client, path, status):
    assert client.get(f"/api/motes/{path}").status_code == status
