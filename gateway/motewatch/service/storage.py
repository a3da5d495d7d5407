"""Opens the site's database, even on a disk that has filled up."""

import contextlib
import logging
import shutil

from motewatch.site import Site
from motewatch.store import Store, StoreError

log = logging.getLogger(__name__)

RESERVE_BYTES = 2**20


def open_store(site: Site) -> Store:
    """SQLite needs some room just to open a file. A reserve is kept for that, so the watch can go on."""
    reserve = site.state_dir / "reserve"
    try:
        store = Store(site.database_path, site.settings.history)
    except StoreError:
        if not reserve.exists() or shutil.disk_usage(site.state_dir).free >= RESERVE_BYTES:
            raise
        log.error("the disk of %s is full; starting on the reserve. Make room", site.state_dir)
        with contextlib.suppress(OSError):
            reserve.unlink()
        return Store(site.database_path, site.settings.history)
    with contextlib.suppress(OSError):
        if not reserve.exists() and shutil.disk_usage(site.state_dir).free > 2 * RESERVE_BYTES:
            reserve.write_bytes(bytes(RESERVE_BYTES))
    return store
