"""The page in real Chromium. An error in its console or a request to another host fails any test."""

import re
import threading
from contextlib import ExitStack
from dataclasses import replace
from urllib.parse import urlsplit

import networkx as nx
import pytest
from playwright.sync_api import expect, sync_playwright

from motewatch.core.commands import Move, Rename
from motewatch.updates.release import Release
from tests.firmware.updates.sites import APP, SOURCE, Site, restarts
from tests.gateway.web.rig import HOSTILE_NAME, PASSWORD, RecordingDemo, Rig, serving
from tests.support import program, released_tree, wait_until

PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
TEST_NAMES = "--host-resolver-rules=MAP *.test 127.0.0.1"
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    path = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", TEST_NAMES])


@pytest.fixture
def visit(browser):
    complaints = []

    def note(message):
        # Tests of refusals and lost connections make requests fail on purpose.
        if message.type in ("error", "warning") and "Failed to load resource" not in message.text:
            complaints.append(message.text)

    def note_foreign(url, own_port):
        if not url.startswith("data:") and urlsplit(url).port != own_port:
            complaints.append(url)

    def open_page(rig, path="/", device=None, **server_options):
        server = stack.enter_context(serving(rig, **server_options))
        page = stack.enter_context(browser.new_context(**device or {})).new_page()
        page.set_default_timeout(60_000)
        page.server = server
        page.on("console", note)
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("request", lambda request: note_foreign(request.url, server.port))
        page.goto(server.url + path)
        return page

    with ExitStack() as stack:
        yield open_page
    assert complaints == []


def ask_map(page, expression):
    return page.evaluate(
        f"(() => {{ const cy = document.getElementById('map')._cyreg?.cy; return cy && {expression} }})()"
    )


def wait_for_map(page, expression):
    return wait_until(lambda: ask_map(page, expression), expression)


def places(page):
    """Where each mote is drawn, in the page's pixels."""
    wait_for_map(page, "cy.nodes().length")
    box = page.locator("#map").bounding_box()
    drawn = ask_map(page, "cy.nodes().map(node => [node.id(), node.renderedPosition()])")
    return {mote: (box["x"] + at["x"], box["y"] + at["y"]) for mote, at in drawn}


def positions(page):
    found = wait_for_map(page, "cy.nodes().map(node => [node.id(), node.position()])")
    return {mote: (at["x"], at["y"]) for mote, at in found}


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def test_the_map_and_the_figures_follow_the_site_without_jumping(visit, rig):
    page = visit(rig)
    expect(page.locator("#glance .value")).to_have_text(["Yes", "Nothing", "d"])
    for text in ("2 of 4", "GR"):
        expect(page.locator("#panel [data-key=Plan]")).to_contain_text(text)
    assert ask_map(page, "cy.$('edge.backbone').map(edge => edge.id())") == ["b c"]
    assert ask_map(page, "cy.$id('c d').style('source-arrow-shape')") == "circle"
    assert ask_map(page, "cy.$id('c d').style('target-arrow-shape')") == "none"
    expect(page.get_by_text("Break something")).to_have_count(0)

    before = positions(page)
    rig.graph.add_edge("c", "e")
    rig.graph.remove_edge("a", "b")
    rig.silent.add("d")
    rig.run(60)
    wait_for_map(
        page, "cy.$id('a b').hasClass('down') && cy.$id('d').hasClass('alerted') && cy.$id('e').length"
    )
    assert before.items() < positions(page).items()
    assert ask_map(page, "cy.$id('a b').style('line-style')") == "dashed"
    expect(page).to_have_title("(2) motewatch")
    expect(page.locator("#glance .value")).to_have_text(["No", "2 urgent alerts", "a"])


def test_ids_that_mean_something_in_javascript_and_the_gap_after_a_change(visit):
    ids = ["__proto__", "constructor", "toString", "0", "-"]
    rig = Rig(nx.cycle_graph(ids).edges).run()
    site = rig.view()
    plan = replace(site.summary.plan, status="feasible", earlier_gap=0.012)
    rig.view = lambda: replace(site, summary=replace(site.summary, plan=plan))
    page = visit(rig, "/#map/__proto__/constructor")
    assert (set(positions(page)), ask_map(page, "cy.edges().length")) == (set(ids), 5)
    expect(page.locator("#panel tbody tr")).to_have_count(2)
    button(page, "Close").click()
    expect(page.locator("#panel [data-key=Plan]")).to_contain_text("was within 1.2% at the last search")
    page.once("dialog", lambda dialog: dialog.accept())
    button(page, "Arrange automatically").click()
    wait_until(lambda: page.title() and all(m.position for m in rig.core.view(0).motes), "the saved layout")


def test_each_kind_of_mote_has_its_own_symbol(visit):
    rig = Rig([("hub", leaf) for leaf in ("plain", "asleep", "uplink", "mains", "low", "dead")])
    rig.report_fields = {"asleep": {"sleeps": True}, "uplink": {"uplink": True}, "low": {"battery_pct": 25}}
    rig.report_fields["mains"] = {"mains": True}
    rig.run().silent.add("dead")
    assert len(set(wait_for_map(visit(rig.run(60)), "cy.nodes().map(node => node.data('symbol'))"))) == 7


def test_a_dragged_mote_is_remembered_with_the_rest(visit, rig):
    page = visit(rig)
    before, (x, y) = positions(page), places(page)["d"]
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 10, y + 70, steps=4)
    page.mouse.up()
    saved = wait_until(lambda: page.title() and rig.mote("d").position, "the position")
    assert saved[1] > before["d"][1] + 30
    page.reload()
    assert positions(page)["d"] == saved
    assert positions(page)["a"] == pytest.approx(before["a"], abs=1)

    page.once("dialog", lambda dialog: dialog.accept())
    button(page, "Arrange automatically").click()
    wait_until(lambda: page.title() and rig.mote("d").position != saved, "the new layout")


def test_details_show_battery_and_both_directions(visit):
    rig = Rig()
    rig.pdr["d", "c"] = 0.7
    page = visit(rig.run(60))
    page.mouse.click(*places(page)["d"])
    expect(page.locator("#panel")).to_contain_text("30%3,570 mV")
    expect(page.get_by_role("img", name="Voltage, mV, from 3,570 to 3,570")).to_be_visible()
    assert ask_map(page, "['source-label', 'target-label'].map(end => cy.$id('c d').style(end))") == [
        "70%",
        "95%",
    ]
    page.locator("#panel tbody").get_by_role("link", name="c").click()
    expect(page.locator("#panel tbody tr")).to_have_text(["c → d95%-60 dBm", "d → c70%-60 dBm"])
    expect(page.get_by_role("img", name="Delivery, %, from 70 to 95")).to_be_visible()


def test_weak_links_and_quality_show_on_request(visit):
    rig = Rig()
    rig.pdr["a", "b"] = 0.2
    page = visit(rig.run())
    assert wait_for_map(page, "cy.edges().map(edge => edge.style('source-label'))") == [""] * 3
    button(page, "Weak links").click()
    button(page, "Quality").click()
    assert ask_map(page, "[cy.$id('a b').hasClass('weak'), cy.$id('a b').style('target-label')]") == [
        True,
        "20%",
    ]


def test_search_and_rename_keep_a_hostile_name_as_text(visit, rig):
    page = visit(rig, "/#motes")
    page.get_by_label("Search motes").fill("LEAF")
    expect(page.locator("#motes-view tbody a")).to_have_text(["a", "d"])
    button(page, "Battery").click()
    expect(page.locator("#motes-view tbody a")).to_have_text(["d", "a"])
    page.get_by_role("link", name="d", exact=True).click()
    button(page, "Rename").click()
    page.keyboard.type(HOSTILE_NAME[:9])
    rig.raise_alert("b", "c")
    expect(page).to_have_title("(1) motewatch")  # an update must not take the half-typed name
    page.keyboard.type(HOSTILE_NAME[9:] + "\n")
    expect(page.locator("#panel h2")).to_have_text(HOSTILE_NAME)
    rig.raise_alert("c", "d")
    for view in ("motes", "alerts", "map/c/d"):
        page.goto(f"{page.server.url}/#{view}")
        expect(page).to_have_title("(2) motewatch")
        expect(page.get_by_text(HOSTILE_NAME).locator("visible=true").first).to_be_visible()
        expect(page.locator("img[src=x]")).to_have_count(0)


def test_alerts_are_acknowledged_muted_and_cleared(visit, rig):
    rig.raise_alert("c", "d")
    page = visit(rig, "/#alerts")
    button(page, "Acknowledge").click()
    expect(page).to_have_title("motewatch")
    button(page, "Mute link").click()
    button(page, "1 hour").click()
    expect(button(page, "Unmute")).to_be_visible()
    assert (rig.view().alerts[0].acknowledged, rig.view().alerts[0].muted) == (True, True)
    button(page, "Unmute").click()
    expect(button(page, "Unmute")).to_have_count(0)
    button(page, "Dismiss").click()
    expect(page.get_by_text("No open alerts.")).to_be_visible()
    page.get_by_role("link", name="Map", exact=True).click()
    expect(page.locator("#panel [data-key='Just cleared']")).to_contain_text("Replayed frames")


def test_a_link_that_comes_and_goes_is_one_card_and_can_be_marked_as_important(visit):
    rig = Rig(nx.complete_graph("abcde").edges).run()
    for _ in range(3):
        rig.graph.remove_edge("a", "b")
        rig.run(40).graph.add_edge("a", "b")
        rig.run(120)
    page = visit(rig, "/#alerts")
    cards = page.locator("#alerts-view .alert")
    expect(cards).to_have_text([re.compile("Comes and goes: 3 times")])
    rig.graph.remove_edge("a", "b")
    rig.run(40)
    expect(cards).to_have_text([re.compile("Comes and goes: 4 times.*Acknowledge")])
    expect(page.locator("#glance")).to_contain_text("Nothing urgent1 alert can wait")
    cards.get_by_role("link").click()
    button(page, "Important").click()
    expect(cards).to_contain_text("This link is marked as important.")
    expect(page.locator("#glance .value").nth(1)).to_have_text("Link failing")
    button(page, "Important").click()
    expect(button(page, "Important")).to_have_attribute("aria-pressed", "false")


def test_the_first_battery_is_an_estimate_and_advice_leads_to_its_subject(visit, rig):
    for minute in range(40):
        rig.report_fields["d"] = {"battery_pct": 30 - minute / 4}
        rig.run(60)
    page = visit(rig)
    expect(page.locator("#glance .figure").last).to_contain_text("d20%, 1 hour left (estimate)")
    page.get_by_role("link", name="Losing c would cut off d").click()
    expect(page.locator("#panel h2")).to_have_text("c")


def test_each_mote_shows_its_days_left_from_its_time_awake(visit, rig):
    page = visit(rig.run_awake("d", radio_share=0.004, awake_share=0.005), "/#motes")
    expect(page.locator("#motes-view tbody tr", has_text="30%")).to_contain_text("46 days")
    page.get_by_role("link", name="d", exact=True).click()
    expect(page.locator("#panel")).to_contain_text("46 days left: an estimate from its time awake")
    expect(page.locator("#panel")).to_contain_text("0.4% with its radio on: about 0.55 mA")


def test_long_names_stay_apart_on_the_map(visit):
    names = [
        *(f"Greenhouse north, bench by the door, tray {end}" for end in ("1", "2", "12")),
        *(
            f"Greenhouse {side} wing, row {row}, soil moisture probe"
            for side in ("east", "west")
            for row in "12"
        ),
        *("🌱" * length for length in (30, 31)),
    ]
    rig = Rig(nx.relabel_nodes(nx.cycle_graph(len(names)), str).edges).run()
    for number, name in enumerate(names):
        rig.command(Rename(str(number), name))
    labels = wait_for_map(visit(rig), "cy.nodes().map(node => node.style('label'))")
    assert len(set(labels)) == len(names)
    assert labels[0] == "Greenhouse…\ndoor, tray 1"
    assert max(map(len, labels)) < 48


def test_an_empty_site_tells_how_to_add_a_mote_and_then_shows_it(visit):
    rig = Rig([])
    page = visit(rig)
    expect(page.locator("#welcome")).to_contain_text("motewatch flash")
    page.evaluate("Promise.all([...document.images].map(image => image.decode()))")
    rig.graph.add_node("first")
    rig.run()
    assert list(places(page)) == ["first"]
    expect(page.locator("#welcome")).to_be_hidden()


def test_a_crowded_room_shows_unwatched_links_and_advice(visit):
    rig = Rig(nx.complete_graph("abcdef").edges, capacity=2).run()
    page = visit(rig)
    expect(page.locator("#glance")).to_contain_text("3 links unwatched")
    expect(page.locator("#banners")).to_contain_text(rig.summary().plan.advice[1:])
    assert ask_map(page, "cy.$('edge.unwatched').map(edge => edge.style('line-style'))") == ["dashed"] * 3


def test_the_demo_buttons(visit, rig):
    demo = RecordingDemo()
    page = visit(rig, demo=demo)
    button(page, "Switch a monitor off").click()
    expect(button(page, "Switch on")).to_be_visible()
    assert demo.off in ({"b"}, {"c"})
    button(page, "Switch on").click()
    page.goto(f"{page.server.url}/#map/c/d")
    button(page, "Inject a replay").click()
    button(page, "Jam").click()
    expect(button(page, "Stop jamming")).to_be_visible()
    assert (demo.off, demo.jams, demo.replays) == (set(), {("c", "d")}, [("c", "d")])


def test_login_reference_and_logout(visit, rig):
    page = visit(rig, "/#motes", login=True)
    page.get_by_label("Password").fill("guess")
    button(page, "Log in").click()
    expect(page.get_by_role("alert")).to_have_text("Wrong password.")
    page.get_by_label("Password").fill(PASSWORD)
    button(page, "Log in").click()
    expect(page.locator("#motes-view tbody tr")).to_have_count(4)
    page.get_by_role("link", name="API").click()
    expect(page.get_by_text("/api/plan", exact=True)).to_be_visible()
    page.get_by_role("link", name="Back to the map").click()
    button(page, "Log out").click()
    expect(page.get_by_label("Password")).to_be_visible()


def test_under_a_lan_name_only_the_own_page_changes_the_site(visit, rig):
    """Over plain HTTP to a name, a browser sends no Sec-Fetch-Site, so this rests on Origin."""
    rig.raise_alert("c", "d")
    page = visit(rig, allowed_hosts=["pi.test"])
    assert page.goto(f"http://rebound.test:{page.server.port}/").status == 421
    own = f"http://pi.test:{page.server.port}"
    page.goto(own)
    page.get_by_label("Password").fill(PASSWORD)
    button(page, "Log in").click()
    expect(button(page, "Acknowledge")).to_be_visible()

    action = f"{own}/api/alerts/{rig.view().alerts[0].id}/dismiss"
    foreign = page.context.new_page()
    foreign.set_content(f'<form method="post" action="{action}"><button>Win</button></form>')
    with foreign.expect_response(action) as answer:
        button(foreign, "Win").click()
    assert (answer.value.status, len(rig.view().alerts)) == (403, 1)
    button(page, "Dismiss").click()
    expect(page.get_by_text("No open alerts.")).to_be_visible()


def test_a_lost_gateway_is_said_plainly(visit, rig):
    page = visit(rig)
    places(page)
    page.context.set_offline(True)
    expect(page.locator("#banners")).to_contain_text("The gateway does not answer")
    page.context.set_offline(False)
    expect(page.locator("#banners")).to_be_empty()


def test_a_phone_in_dark_and_light(visit, rig):
    rig.command(Rename("a", "W" * 100))
    rig.command(Move({"a": (0, 0), "b": (100, 0), "c": (50, 100), "d": (50, 200)}))
    rig.raise_alert("c", "a")
    page = visit(rig, device=PHONE | {"color_scheme": "dark"})
    page.touchscreen.tap(*places(page)["d"])
    expect(page.locator("#panel h2")).to_be_in_viewport()
    for view in ("map", "motes", "alerts", "map/a", "map/a/c"):
        page.goto(f"{page.server.url}/#{view}")
        expect(page.locator(f"#{view.partition('/')[0]}-view")).to_be_visible()
        widths = (
            "[document.documentElement, ...document.querySelectorAll('.scrolling')].map(e => e.scrollWidth)"
        )
        assert max(page.evaluate(widths)) <= 360, view
    assert ask_map(page, "cy.$id('a').style('color')") == "rgb(229,235,240)"
    button(page, "Switch between light and dark").tap()
    assert ask_map(page, "cy.$id('a').style('color')") == "rgb(24,34,44)"


def test_a_thousand_motes_stand_apart_and_one_can_be_found(visit):
    graph = nx.relabel_nodes(nx.random_geometric_graph(1000, 0.048, seed=1), "m{}".format)
    page = visit(Rig(graph).run(11))
    laid_out = nx.Graph()
    laid_out.add_nodes_from((mote, {"pos": at}) for mote, at in positions(page).items())
    assert len(laid_out) == 1000
    assert nx.geometric_edges(laid_out, radius=40) == []
    page.get_by_role("link", name="Motes", exact=True).click()
    page.get_by_label("Search motes").fill("m777")
    page.get_by_role("link", name="m777").click()
    page.get_by_role("link", name="Show on the map").click()
    wait_for_map(page, "cy.zoom() > 0.5")
    box, (x, y) = page.locator("#map").bounding_box(), places(page)["m777"]
    assert 0 < x - box["x"] < box["width"] and 0 < y - box["y"] < box["height"]


@pytest.mark.parametrize("device", [None, PHONE], ids=["desk", "phone"])
def test_readings_show_in_the_table_and_as_charts_with_gaps(visit, device):
    rig = Rig().run()
    for number in range(20):
        rig.run(10)
        if number not in (8, 9):
            rig.measure("a", {"celsius": 20.5 + number / 10, HOSTILE_NAME: HOSTILE_NAME, "constructor": None})
    page = visit(rig, "/#motes", device)
    row = page.locator("#motes-view tr[data-key=a]")
    expect(row).to_contain_text("celsius 22.4")
    row.get_by_role("link").click()
    chart = page.get_by_role("img", name="celsius, from 20.5 to 22.4")
    assert chart.locator(".line").get_attribute("d").count("M") == 2
    expect(page.locator(".reading").first).to_contain_text(HOSTILE_NAME * 2)
    assert page.locator(".reading .chart").count() == 1 and page.title() != "run"
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert len(download.value.path().read_text().splitlines()) == 1 + 18
    with page.expect_response(lambda response: "span_s=3600" in response.url):
        page.get_by_role("button", name="Hour", exact=True).click()


def test_motes_are_updated_and_restarted_and_a_released_one_is_named(visit):
    site = Site(firmware={"c": released_tree() / "firmware"})
    lock = threading.Lock()

    def locked(call):
        def call_alone(*arguments):
            with lock:
                return call(*arguments)

        return call_alone

    handle = Rig()
    handle.view, handle.command = locked(site.view), locked(site.command)
    release = Release(SOURCE, site.settings, APP)
    page = visit(handle, "/#motes", release_of=lambda _: release)
    page.on("dialog", lambda dialog: dialog.accept())

    def row(name):
        return page.locator(f"#motes-view tr[data-key='{site[name].id}']")

    expect(row("c")).to_contain_text("Needs flash")
    expect(row("b")).to_contain_text(SOURCE["mote/version"].decode())
    button(page, "Update all").click()
    expect(row("b")).to_contain_text("Update waits")
    button(page, "Stop updating").click()
    expect(row("b")).to_contain_text("Update stopped")
    row("b").click()
    page.get_by_role("button", name="Restart", exact=True).click()
    expect(row("b")).to_contain_text("Restarting")
    locked(site.run)(60)
    page.get_by_role("button", name="Update", exact=True).click()
    expect(row("b")).to_contain_text("Update waits")
    assert locked(site.finish)()["b"] == "updated" and restarts(site["b"]) == 2
    expect(page.locator("section[data-key=Firmware]")).to_contain_text("Updated")
