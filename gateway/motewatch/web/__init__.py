"""The page, the JSON API, the health route and the metrics."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from motewatch.web.app import create_app
    from motewatch.web.server import WebServer

__all__ = ["WebServer", "create_app"]
_MODULES = {"WebServer": "server", "create_app": "app"}


def __getattr__(name: str) -> Any:
    # Every command reads the settings in this package, and few need FastAPI.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
