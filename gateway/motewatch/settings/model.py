"""Every section of motewatch.toml. Descriptions become the file's comments."""

from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, SecretStr, field_validator, model_validator

from motewatch.settings.address import parse_broker_url, parse_host_port
from motewatch.settings.integrations import HomeAssistantSettings, NotifySettings, WebhookSettings
from motewatch.settings.tuning import CoreSettings
from motewatch.settings.web import WebSettings

SETTINGS_VERSION = 1


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)


class BrokerSettings(_Section):
    """The MQTT broker: the embedded one, unless `url` names another."""

    listen: str = Field("0.0.0.0:1883", description="Where the embedded broker listens for motes.")
    url: str | None = Field(
        None, description="An external broker, as mqtt://HOST[:PORT] or mqtts://HOST[:PORT]."
    )
    username: str | None = Field(
        None, description="The gateway's login on the external broker. Unset: the site's generated one."
    )
    password: SecretStr | None = Field(None, description="The password that goes with `username`.")
    ca_file: Path | None = Field(None, description="For mqtts: whom to trust. Unset: the system's list.")
    cert_file: Path | None = Field(None, description="For mqtts: the gateway's client certificate.")
    key_file: Path | None = Field(None, description="The key of `cert_file`, if it is a separate file.")
    mosquitto_dir: Path | None = Field(
        None, description="A folder in which the gateway keeps Mosquitto's password and ACL files current."
    )
    reload_command: list[str] = Field(
        [], description="Program and arguments to run after those files change."
    )

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        parse_host_port(listen)
        return listen

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        if url:
            parse_broker_url(url)
        return url or None

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if self.url and self.password and not self.username:
            raise ValueError("password needs username")
        if self.url and (self.ca_file or self.cert_file) and not parse_broker_url(self.url).tls:
            raise ValueError("ca_file and cert_file need a url that starts with mqtts://")
        return self


class MoteSettings(_Section):
    """What every mote is given. After a change, run `motewatch update --all`."""

    wifi_ssid: str | None = Field(None, min_length=1, max_length=32, description="The 2.4 GHz network.")
    wifi_password: SecretStr | None = Field(None, description="Its password.")
    broker_host: str | None = Field(
        None,
        min_length=1,
        description="The broker as motes reach it; best a fixed IP address. Unset: worked out from [broker].",
    )
    broker_port: int | None = Field(None, ge=1, le=65535, description="Its port, without TLS.")
    beacon_s: float = Field(10, ge=0.2, le=3600, description="Seconds between a mote's beacons.")
    report_s: float = Field(30, ge=0.2, le=3600, description="Seconds between a mote's reports.")
    power: Literal["always-on", "battery"] = Field(
        "always-on", description='"always-on", or "battery": motes without Wi-Fi sleep between rounds.'
    )
    round_s: float = Field(60, ge=10, le=3600, description="Seconds between rounds on battery.")
    channel: int = Field(1, ge=1, le=13, description="The channel that motes without Wi-Fi try first.")
    app: Path | None = Field(None, description="The sensor code of all motes that have none of their own.")


class Settings(CoreSettings):
    """All settings of a site."""

    model_config = _Section.model_config

    version: int = Field(SETTINGS_VERSION, ge=1, description="The format of this file.")
    prefix: str = Field(
        "motewatch",
        pattern=r"^[A-Za-z0-9_-]+(/[A-Za-z0-9_-]+)*$",
        max_length=64,
        description="The start of every MQTT topic. Sites that share a broker each need their own.",
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="debug, info, warning or error."
    )
    motes: MoteSettings = Field(default_factory=MoteSettings.model_construct)
    broker: BrokerSettings = Field(default_factory=BrokerSettings.model_construct)
    web: WebSettings = Field(default_factory=WebSettings.model_construct)
    notify: NotifySettings = Field(default_factory=NotifySettings.model_construct)
    webhook: WebhookSettings = Field(default_factory=WebhookSettings.model_construct)
    home_assistant: HomeAssistantSettings = Field(default_factory=HomeAssistantSettings.model_construct)
