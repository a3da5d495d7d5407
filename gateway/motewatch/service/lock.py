"""One gateway for each site."""

import contextlib
import fcntl
import json
import logging
import os
import time
from collections.abc import Iterator

from motewatch.errors import MotewatchError
from motewatch.site import Site, files

log = logging.getLogger(__name__)

# `motewatch status` holds the lock for an instant to see whether it is free.
_ATTEMPTS, _PAUSE_S = 10, 0.05


@contextlib.contextmanager
def sole_gateway(site: Site) -> Iterator[None]:
    """Hold the site's lock. The kernel frees it however the process ends, so it is never stale."""
    try:
        site.state_dir.mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        raise MotewatchError(f"cannot make {site.state_dir}: {error.strerror}") from None
    with contextlib.ExitStack() as stack:
        for _ in range(_ATTEMPTS):
            with contextlib.suppress(BlockingIOError):
                stack.enter_context(files.locked(site.state_dir, fcntl.LOCK_EX | fcntl.LOCK_NB))
                break
            time.sleep(_PAUSE_S)
        else:
            pid = (site.running_gateway() or {}).get("pid")
            raise MotewatchError(
                f"a gateway already runs on {site.directory}{f' (process {pid})' if pid else ''}; "
                "stop it first, or see it with `motewatch status`"
            )
        _remove_notice(site)
        stack.callback(_remove_notice, site)
        yield


def post_notice(site: Site, http_url: str, broker_url: str) -> None:
    """Tell the site's other commands where this gateway is."""
    notice = {"v": 1, "pid": os.getpid(), "http": http_url, "broker": broker_url}
    notice["embedded"] = not site.settings.broker.url
    try:
        files.write_atomically(site.running_path, json.dumps(notice))
    except MotewatchError as error:
        log.warning("%s; `motewatch status` will not find this gateway", error)


def _remove_notice(site: Site) -> None:
    with contextlib.suppress(OSError):
        site.running_path.unlink()
