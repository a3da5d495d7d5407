"""The site's SQLite database."""

from motewatch.store.database import Store, StoreError

__all__ = ["Store", "StoreError"]
