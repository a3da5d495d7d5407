"""What the gateway tells other systems: Prometheus, a webhook and Home Assistant."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from motewatch.integrations.running import Integrations

__all__ = ["Integrations"]


def __getattr__(name: str) -> Any:
    # Every command reads the settings in this package, and only the gateway needs the rest.
    if name != "Integrations":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from motewatch.integrations.running import Integrations

    return Integrations
