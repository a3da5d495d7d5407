"""The site's SQLite databases."""

from motewatch.store.database import Store, StoreError
from motewatch.store.readings import ReadingStore

__all__ = ["ReadingStore", "Store", "StoreError"]
