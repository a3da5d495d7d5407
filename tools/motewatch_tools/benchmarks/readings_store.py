"""A month of readings on disk: its size, the writes that it takes, and the time to draw a chart of it.

The peer is the plain way: a SQLite table with a row for each reading and an index by mote and time.
"""

import json
import math
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from motewatch.client import GatewayClient
from motewatch.core.readings import LONGEST_FLUSH_S
from motewatch.readings.batch import Batch
from motewatch.readings.charts import charts_of
from motewatch.readings.ledger import Ledger
from motewatch.service import Gateway
from motewatch.site import LOOPBACK, Site
from motewatch.store import ReadingStore, files
from motewatch.view import Reading

DAY_S = 86_400
SPANS_S = {"Day": DAY_S, "Week": 7 * DAY_S, "Month": 31 * DAY_S}
_TRIES = 5


def batches(mote_ids: list[str], days: float) -> Iterator[Batch]:
    """What the core has written, up to now: a noisy temperature and humidity of each mote each minute."""
    random, ledgers = Random(0), {mote_id: Ledger() for mote_id in mote_ids}
    start_at = round(time.time() - days * DAY_S)
    for flush_at in range(start_at, start_at + round(days * DAY_S), LONGEST_FLUSH_S):
        for ledger in ledgers.values():
            for minute_at in range(flush_at, flush_at + LONGEST_FLUSH_S, 60):
                at, swing = minute_at + random.randrange(10) / 10, math.sin(math.tau * minute_at / DAY_S)
                celsius, humidity = random.gauss(18 + 5 * swing, 0.1), random.gauss(60 - 15 * swing, 0.5)
                values = {"celsius": round(celsius, 2), "humidity": round(humidity, 1)}
                ledger.add(Reading(at, at + random.randrange(30) / 10, dict(values)))
            ledger.series_of(1).clock.note(flush_at - start_at, flush_at + random.random())
        readings = {mote_id: ledger.take_unwritten() for mote_id, ledger in ledgers.items()}
        yield Batch(readings, {mote_id: ledger.record() for mote_id, ledger in ledgers.items()})


class PlainTable:
    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(path)
        files.make_durable(self._db)
        self._db.executescript(
            "CREATE TABLE r (mote, at, received_at, fields); CREATE INDEX i ON r (mote, at)"
        )
        self.close = self._db.close

    def write(self, batch: Batch) -> None:
        rows = [
            (m, r.at, r.received_at, json.dumps(r.values)) for m, run in batch.readings.items() for r in run
        ]
        with self._db:
            self._db.executemany("INSERT INTO r VALUES (?, ?, ?, ?)", rows)

    def readings(self, mote_id: str, since: float) -> Iterator[Reading]:
        query = "SELECT at, received_at, fields FROM r WHERE mote = ? AND at >= ?"
        for at, received_at, fields in self._db.execute(query, (mote_id, since)):
            yield Reading(at, received_at, json.loads(fields))


def written_bytes() -> int:
    """What this process has handed to the system so far."""
    counts = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(counts["wchar"])


def median_ms(call: Callable[[], object]) -> str:
    def once() -> float:
        start_s = time.perf_counter()
        call()
        return time.perf_counter() - start_s

    return f"{1000 * median(once() for _ in range(_TRIES)):.0f} ms"


def chart(store: ReadingStore | PlainTable, mote_id: str, span_s: float) -> None:
    assert charts_of(store.readings(mote_id, time.time() - span_s), span_s)


def time_in_browser(url: str, mote_id: str, chromium: Path) -> None:
    """From the click on a span until its chart stands."""
    from playwright.sync_api import sync_playwright

    drawn = """async title => {
        const find = (what, test) => [...document.querySelectorAll(what)].find(test);
        const start = performance.now();
        find("#panel button", button => button.textContent === title).click();
        do await new Promise(requestAnimationFrame);
        while (!find("#panel button[aria-pressed=true]", button => button.textContent === title)
            || !document.querySelector(".reading .chart"));
        return performance.now() - start;
    }"""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"]).new_page()
        page.goto(f"{url}/#motes/{mote_id}")
        page.wait_for_selector(".reading .chart")
        page.evaluate(drawn, "Hour")
        tries = [{title: page.evaluate(drawn, title) for title in SPANS_S} for _ in range(_TRIES)]
    print("In Chromium:", {title: f"{median(each[title] for each in tries):.0f} ms" for title in SPANS_S})


def main(
    motes: int = 100,
    days: float = 30,
    chromium: Annotated[Path | None, typer.Option(help="Also time the page, with Playwright.")] = None,
) -> None:
    """Print the figures of the store and of its peer."""
    mote_ids = [f"{number:012x}" for number in range(motes)]
    with TemporaryDirectory() as folder:
        site = Site.create(Path(folder, "site"), LOOPBACK | {"search.method": "off"})
        paths = {"Store": site.readings_path, "Plain table": Path(folder, "plain.db")}
        stores = {"Store": ReadingStore(paths["Store"]), "Plain table": PlainTable(paths["Plain table"])}
        written, slowest_s, commits = dict.fromkeys(stores, 0), dict.fromkeys(stores, 0.0), 0
        for batch in batches(mote_ids, days):
            commits += 1
            for name, store in stores.items():
                before, start_s = written_bytes(), time.process_time()
                store.write(batch)
                slowest_s[name] = max(slowest_s[name], time.process_time() - start_s)
                written[name] += written_bytes() - before
        for name, store in stores.items():
            with closing(store):
                charts = {
                    title: median_ms(partial(chart, store, mote_ids[0], s)) for title, s in SPANS_S.items()
                }
            hours, size_mb = 24 * days, paths[name].stat().st_size / 1e6
            print(
                f"{name}: {size_mb:.0f} MB; {commits / hours:.0f} commits and "
                f"{written[name] / hours / 1e6:.1f} MB written an hour; "
                f"longest write {1000 * slowest_s[name]:.0f} ms of CPU; charts {charts}"
            )
        site.enrol(mote_ids[0])
        with Gateway(site) as gateway:
            get, route = GatewayClient(gateway.http_url).get, f"/api/motes/{mote_ids[0]}/charts?span_s="
            print(
                "Over HTTP:", {title: median_ms(partial(get, f"{route}{s}")) for title, s in SPANS_S.items()}
            )
            if chromium:
                time_in_browser(gateway.http_url, mote_ids[0], chromium)


if __name__ == "__main__":
    typer.run(main)
