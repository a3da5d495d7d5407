"""motewatch.toml: its model, its sources and its commented template."""

from motewatch.settings.model import BrokerSettings, MoteSettings, Settings

__all__ = ["BrokerSettings", "MoteSettings", "Settings"]
