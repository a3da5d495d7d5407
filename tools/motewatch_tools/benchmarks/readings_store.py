"""A month of readings on disk: its size, the writes that it takes, and the time to draw a chart of it."""

import math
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
from motewatch.readings.ledger import Ledger
from motewatch.service import Gateway
from motewatch.site import LOOPBACK, Site
from motewatch.store import ReadingStore
from motewatch.view import Reading, Value

DAY_S = 86_400
SPANS_S = {"Day": DAY_S, "Week": 7 * DAY_S, "Month": 31 * DAY_S}
_TRIES = 5


def batches(mote_ids: list[str], days: float) -> Iterator[Batch]:
    """What the core has written, up to now: a noisy temperature and humidity of each mote each minute."""
    random, ledgers = Random(0), {mote_id: Ledger() for mote_id in mote_ids}
    start_at = round(time.time() - days * DAY_S)
    for ledger in ledgers.values():
        ledger.series_of(1).clock.note(random.random(), start_at + random.random())
    for flush_at in range(start_at, start_at + round(days * DAY_S), LONGEST_FLUSH_S):
        batch, minutes_at = Batch(), range(flush_at, flush_at + LONGEST_FLUSH_S, 60)
        for mote_id, ledger in ledgers.items():
            readings = batch.readings[mote_id] = [noisy_reading(at, random.random) for at in minutes_at]
            ledger.add(readings[-1])
            ledger.take_unwritten()
            batch.records[mote_id] = ledger.record()
        yield batch


def noisy_reading(minute_at: int, draw: Callable[[], float]) -> Reading:
    at, swing = minute_at + int(10 * draw()) / 10, math.sin(math.tau * minute_at / DAY_S)
    celsius, humidity = 18 + 5 * swing + 0.4 * draw(), 60 - 15 * swing + 2 * draw()
    values: dict[str, Value] = {"celsius": round(100 * celsius) / 100, "humidity": round(10 * humidity) / 10}
    return Reading(at, at + int(30 * draw()) / 10, values)


def written_bytes() -> int:
    """What this process has handed to the system so far."""
    counts = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(counts["wchar"])


def median_ms(call: Callable[[], object]) -> str:
    """By the wall clock, and of this process's CPU, which holds both gateway and client."""
    times = []
    for _ in range(_TRIES):
        start_s, start_cpu_s = time.perf_counter(), time.process_time()
        call()
        times.append((time.perf_counter() - start_s, time.process_time() - start_cpu_s))
    wall_s, cpu_s = map(median, zip(*times, strict=True))
    return f"{1000 * wall_s:.0f} ms ({1000 * cpu_s:.0f} of CPU)"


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
    """Fill a site's store, and then ask its gateway for charts."""
    mote_ids = [f"{number:012x}" for number in range(motes)]
    with TemporaryDirectory() as folder:
        site = Site.create(Path(folder, "site"), LOOPBACK | {"search.method": "off"})
        before, slowest_s, commits, hours = written_bytes(), 0.0, 0, 24 * days
        with closing(ReadingStore(site.readings_path)) as store:
            for batch in batches(mote_ids, days):
                start_s = time.process_time()
                store.write(batch)
                slowest_s, commits = max(slowest_s, time.process_time() - start_s), commits + 1
        print(
            f"{site.readings_path.stat().st_size / 1e6:.1f} MB; {commits / hours:.0f} commits and "
            f"{(written_bytes() - before) / hours / 1e6:.1f} MB written an hour; "
            f"longest write {1000 * slowest_s:.0f} ms of CPU",
            flush=True,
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
