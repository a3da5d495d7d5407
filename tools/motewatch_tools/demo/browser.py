"""Opens the demo's page in a graphical browser, and never in one that would take over the terminal."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

_TEXT_BROWSER = re.compile(r"(?<![\w-])(lynx|w3m|e?links2?|www-browser|browsh|carbonyl)\b")


def browser_environment(environment: Mapping[str, str], platform: str) -> dict[str, str] | None:
    """The environment in which Python's `webbrowser` finds only graphical browsers; None if there is none."""
    # Python considers text-mode browsers only where TERM is set.
    cleaned = {name: value for name, value in environment.items() if name != "TERM"}
    if _TEXT_BROWSER.search(cleaned.get("BROWSER", "")):
        del cleaned["BROWSER"]
    desktop = platform == "darwin" or any(
        cleaned.get(key) for key in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    )
    return cleaned if desktop else None


@contextmanager
def page_opened(url: str) -> Iterator[None]:
    """Open the page if a person is at a terminal with a desktop. The browser is theirs, and stays open."""
    environment = browser_environment(os.environ, sys.platform)
    if environment is None or not sys.stdout.isatty():
        yield
        return
    nowhere = subprocess.DEVNULL
    opener = subprocess.Popen(
        [sys.executable, "-I", "-m", "webbrowser", "-t", url],
        env=environment,
        stdin=nowhere,
        stdout=nowhere,
        stderr=nowhere,
        start_new_session=True,
    )
    try:
        yield
    finally:
        opener.kill()
        opener.wait()
