"""The gateway at work, as a real process with real brokers."""

import json
import os
import signal
import socket
import sys
import threading

import pytest

from motewatch.core.commands import NotFoundError, Rename
from motewatch.errors import MotewatchError
from motewatch.service import Gateway
from motewatch.site import Site
from tests.gateway.processes import descendants, is_alive, needs_proc
from tests.gateway.service.parts import make_site, ring, run
from tests.support import wait_until


def test_motes_are_enrolled_and_revoked_without_a_restart(site, running, connect):
    gateway, field = running
    field.graph.add_edge("m0", "new")
    site.enrol("new", "Porch")
    field.add("new")
    field.wait_for_plan(gateway)
    assert gateway.get("/api/motes/new")["mote"]["name"] == "Porch"

    site.revoke("new")
    wait_until(lambda: not field.motes["new"].client.is_connected(), "the revoked mote to be expelled")
    field.motes.pop("new").client.loop_stop()
    field.graph.remove_node("new")
    field.wait_for_plan(gateway)
    assert "new" not in json.dumps(gateway.get("/api/plan"))
    assert gateway.get("/api/health")["broker_restarts"] == 0

    login = json.loads(run("subscriber", "add", "node-red", "--site", site.directory, "--json").stdout)
    address = login.pop("host"), login.pop("port")
    reader = wait_until(lambda: (peer := connect(address, **login)).refusal is None and peer, "the login")
    reader.subscribe("motewatch/alerts", "motewatch/motes/+/data")
    field.motes["m1"].send("data", b"21.5")
    field.motes["m1"].alert("app_error", detail="no sensor")
    reader.expect("motewatch/motes/m1/data", b"21.5")
    wait_until(lambda: any(b"no sensor" in alert for alert in reader.on("motewatch/alerts")), "the alert")
    assert run("subscriber", "remove", "node-red", "--site", site.directory).returncode == 0
    assert reader.dropped.wait(60)

    secrets = [login["password"], site.web_password, site.gateway_login().password, site.enrol("m0").password]
    assert not any(secret in gateway.log + str(descendants(gateway.pid)) for secret in secrets)


def test_a_damaged_registry_is_an_alert_and_locks_nobody_out(site, running):
    gateway, field = running
    good = site.registry_path.read_text()
    site.registry_path.write_text(good[:50])
    wait_until(lambda: gateway.alerts("enrolments"), "the alert")
    field.graph.add_edge("m0", "m3")
    field.wait_for_plan(gateway)
    site.registry_path.write_text(good)
    wait_until(lambda: not gateway.alerts("enrolments"), "the alert to clear")


def test_bad_messages_are_counted_and_a_liar_invents_no_link(running):
    gateway, field = running
    liar = field.motes["m0"]
    for payload in (b"\xff\x00", b"[" * 5000, bytes(40_000)):
        liar.send("report", payload)
    claims = [{"id": other, "pdr": 1} for other in ("m1", "m5", "m3", "ghost")]
    for seq in range(10**6, 10**6 + 600):
        liar.send("report", {"seq": seq, "epoch": liar.assignment["epoch"], "neighbors": claims})
    reasons = {"malformed", "too_deep", "oversize", "too_frequent"}
    wait_until(lambda: reasons <= set(gateway.get("/api/site")["summary"]["dropped"]), "the counts")
    assert len(gateway.get("/api/plan")["links"]) == 6
    assert gateway.get("/api/health")["problems"] == []


def test_an_anonymous_mosquitto_serves_motes_that_were_never_enrolled(
    site, mosquitto, start_gateway, start_field
):
    gateway = start_gateway(
        site, "--broker", mosquitto.start().url, "--capacity", "2", "--http", "127.0.0.1:0"
    )
    field = start_field(ring(), mosquitto.address)
    field.wait_for_plan(gateway)
    assert gateway.get("/api/plan")["capacity"] == 2
    site.revoke("m0")
    wait_until(lambda: gateway.get("/api/site")["summary"]["dropped"].get("revoked"), "m0 to be ignored")


def test_a_running_gateway_keeps_mosquittos_logins_current(tmp_path, mosquitto, start_gateway, start_field):
    reload_command = ["sh", "-c", 'kill -HUP "$(cat "$0")"', str(mosquitto.folder / "pid")]
    broker = {"url": mosquitto.url, "mosquitto_dir": mosquitto.folder, "reload_command": reload_command}
    site = make_site(tmp_path / "site", broker=broker)
    assert run("mosquitto", "--site", site.directory, "--listen", mosquitto.address).returncode == 0
    mosquitto.config = (mosquitto.folder / "motewatch.conf").read_text()
    mosquitto.start()
    gateway = start_gateway(site)
    field = start_field(ring(), mosquitto.address, site)
    field.wait_for_plan(gateway)
    site.revoke("m0")
    wait_until(lambda: not field.motes["m0"].client.is_connected(), "the revoked mote to be expelled")


def test_two_gateways_share_one_broker(tmp_path, mosquitto, start_gateway, start_field, connect):
    graphs = {"farm/north": ring(5, "n"), "farm/south": ring(7, "s")}
    sites = [make_site(tmp_path / prefix, prefix=prefix, broker={"url": mosquitto.url}) for prefix in graphs]
    for site, graph in zip(sites, graphs.values(), strict=True):
        site.enrol_many(graph)
    mosquitto.use_logins_of(*sites)
    mosquitto.start()
    north, south = gateways = [start_gateway(site) for site in sites]
    fields = [start_field(graphs[site.settings.prefix], mosquitto.address, site) for site in sites]
    for gateway, field in zip(gateways, fields, strict=True):
        field.wait_for_plan(gateway)
        assert {mote["id"] for mote in gateway.get("/api/site")["motes"]} == set(field.graph)

    spy = connect(mosquitto.address, sites[0].gateway_login(), client_id="spy").subscribe("#")
    north.end(signal.SIGKILL)
    spy.expect("farm/north/gateway/status", b"offline")
    fields[1].graph.add_edge("s0", "s3")
    fields[1].wait_for_plan(south)
    assert all(topic.startswith("farm/north/") for topic, _ in spy.messages)


def test_two_gateways_with_one_prefix_both_say_so(tmp_path, mosquitto, start_gateway):
    mosquitto.start()
    first = start_gateway(make_site(tmp_path / "first"), "--broker", mosquitto.url)
    assert not first.alerts("second_gateway")
    second = start_gateway(make_site(tmp_path / "second"), "--broker", mosquitto.url)
    wait_until(lambda: first.alerts("second_gateway") and second.alerts("second_gateway"), "both alerts")


@needs_proc
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL], ids=lambda n: n.name)
def test_no_child_outlives_the_gateway(tmp_path, start_gateway, number):
    site = make_site(tmp_path / "site", search={"method": "auto"})
    gateway = start_gateway(site, env={**os.environ, "RUNTIME_DIRECTORY": str(tmp_path)})
    children = descendants(gateway.pid)
    assert len(children) == 2
    for pid in children:
        os.kill(pid, signal.SIGSTOP)  # So that they cannot end by their own good will.
    assert gateway.end(number) == (-number if number == signal.SIGKILL else 0)
    wait_until(lambda: not any(map(is_alive, children)), "the children to end")
    assert site.running_gateway() is None
    assert number == signal.SIGKILL or not list(tmp_path.glob("motewatch-broker-*"))


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
def test_systemd_hears_of_readiness_and_stopping(site, start_gateway):
    name = f"motewatch-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.settimeout(60)
        gateway = start_gateway(site, env={**os.environ, "NOTIFY_SOCKET": f"@{name}"})
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
        gateway.end()
        wait_until(lambda: systemd.recv(99) == b"STOPPING=1", "the last word")


def test_in_process_it_starts_serves_and_leaves_no_thread(site, start_field):
    threads = set(threading.enumerate())
    with Gateway(site) as gateway:
        plans, connections = [], []
        gateway.handle.on_plan(plans.append)
        gateway.handle.on_connect(lambda: connections.append(True))
        field = start_field(ring(), gateway.broker_address, site)
        wait_until(field.holds_a_valid_plan, "the plan")
        gateway.handle.view()
        gateway.handle.command(Rename("m0", "Barn"))
        assert gateway.handle.view().motes[0].name == "Barn"
        with pytest.raises(NotFoundError):
            gateway.handle.command(Rename("nobody", "x"))
        assert (plans[0].reason, connections, gateway.handle.health().ok) == ("first", [True], True)
        field.close()
    assert gateway.wait(0)
    assert set(threading.enumerate()) <= threads


@needs_proc
def test_a_failed_start_undoes_itself(site):
    children = descendants(os.getpid())
    with socket.create_server(("127.0.0.1", 0)) as other:
        blocked = Site.open(site.directory, {"web.port": other.getsockname()[1], "search.method": "auto"})
        with pytest.raises(MotewatchError, match="port is in use"):
            Gateway(blocked).start()
    assert (site.running_gateway(), descendants(os.getpid()).keys()) == (None, children.keys())
