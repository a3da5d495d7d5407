"""`motewatch enrol` and `revoke`."""

import json

import paho.mqtt.client as mqtt

from tests.support import wait_until


def can_log_in(login):
    answers = []
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, login["client_id"])
    client.username_pw_set(login["username"], login["password"])
    client.on_connect = lambda _, __, ___, reason, ____: answers.append(reason)
    client.connect(login["host"], login["port"])
    while not answers and client.loop(1) == mqtt.MQTT_ERR_SUCCESS:
        pass
    client.disconnect()
    return answers == ["Success"]


def test_a_printed_login_works_on_a_running_gateway_until_it_is_revoked(bench, run):
    bench.start_gateway()
    login = json.loads(run("enrol", "weather-1", "--json")[1])
    assert login["topic"] == "motewatch/motes/weather-1"
    assert f"password   {login['password']}\n" in run("enrol", "weather-1")[1]
    wait_until(lambda: can_log_in(login), "the login to work")

    assert run("revoke", "weather-1")[0] == 0
    wait_until(lambda: not can_log_in(login), "the login to fail")


def test_an_id_that_would_be_a_wildcard_is_refused(bench, run):
    assert run("enrol", "shed/#")[0] == 2
    assert not bench.site.enrolments()


def test_revoke_takes_a_mac_or_a_unique_name_and_never_guesses(bench, run):
    for mote_id, name in {"246f28000001": "Gate", "a": "Shed", "b": "Shed"}.items():
        bench.site.enrol(mote_id, name)

    assert "did you mean Gate?" in run("revoke", "Gat")[2]
    assert "one of the ids a, b" in run("revoke", "Shed")[2]
    assert "--unenrolled" in run("revoke", "stranger")[2]
    assert not bench.site.revoked()

    assert run("revoke", "24:6F:28:00:00:01")[0] == run("revoke", "246f28000001")[0] == 0
    assert run("revoke", "stranger", "--unenrolled")[0] == 0
    assert bench.site.revoked() == {"246f28000001", "stranger"}
