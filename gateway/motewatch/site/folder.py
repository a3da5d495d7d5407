"""The site folder: settings, keys, enrolments and state."""

import json
import os
import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from motewatch.errors import InputError, MotewatchError
from motewatch.network_key import NetworkKey
from motewatch.settings import Settings, keys
from motewatch.settings.address import Address, parse_broker_url, parse_host_port
from motewatch.settings.loading import check_settings, load_settings
from motewatch.settings.template import render_settings
from motewatch.settings.web import is_loopback
from motewatch.site import files
from motewatch.site.boot_floors import BootBase
from motewatch.site.key_file import change_network_key, read_keys, ticket_setting, write_keys
from motewatch.site.lan import lan_addresses
from motewatch.site.registry import (
    Enrolment,
    Login,
    Registry,
    Subscriber,
    check_id,
    editing_registry,
    read_registry,
)

SETTINGS_FILE = "motewatch.toml"
LOOPBACK: dict[str, Any] = {"broker.listen": "127.0.0.1:0", "web.host": "127.0.0.1", "web.port": 0}
"""Settings for a site that only this machine reaches, on free ports."""


class Site:
    """One sensor network's folder. Make it with `create`, and use it with `open`."""

    def __init__(self, directory: Path, settings: Settings) -> None:
        self.directory = directory
        self.settings = settings
        self.settings_path = directory / SETTINGS_FILE
        self.secrets_dir = directory / "secrets"
        self.registry_path = self.secrets_dir / "enrolments.json"
        self.keys_path = self.secrets_dir / "keys.json"
        self.web_password_path = self.secrets_dir / "web.password"
        self.state_dir = directory / "state"
        self.database_path = self.state_dir / "motewatch.db"
        self.readings_path = self.state_dir / "readings.db"
        # Outside state/, so that it also shows when that folder is lost or put back as a whole.
        self.last_write_path = directory / "last-write.json"
        self.running_path = self.state_dir / "gateway.json"

    @classmethod
    def create(cls, directory: str | Path, settings: Mapping[str, Any] | None = None) -> "Site":
        """Make a new site; never overwrites. `settings` is nested, or has dotted keys like `web.port`."""
        values = keys.flatten(settings or {})
        site = cls(Path(directory).absolute(), check_settings(values))
        cls.check_vacant(site.directory)
        try:
            site.directory.mkdir(parents=True, exist_ok=True)
            site.secrets_dir.mkdir(mode=0o700)
            site.state_dir.mkdir(mode=0o700)
        except OSError as error:
            raise InputError(f"cannot make a site in {site.directory}: {error.strerror}") from None
        site._write_first_files(values)
        return cls.open(directory)

    @staticmethod
    def check_vacant(directory: Path) -> None:
        """Raise InputError if the folder holds a site, or a part of one."""
        for path in (directory / name for name in (SETTINGS_FILE, "secrets", "state")):
            if os.path.lexists(path):
                raise InputError(f"{path} exists, and is never overwritten; choose another folder")

    def _write_first_files(self, values: dict[str, Any]) -> None:
        write_keys(self.keys_path, NetworkKey(secrets.token_bytes(32)), Login.generate("gateway"))
        registry = Registry(boot_base=BootBase.of_new_site(self.keys_path))
        files.write_atomically(self.registry_path, registry.model_dump_json(indent=1))
        files.write_atomically(self.web_password_path, secrets.token_urlsafe(15) + "\n")
        for key in keys.SECRET_KEYS:
            if (secret := values.pop(key, None)) is not None:
                lines = [secret] if isinstance(secret, str) else secret
                files.write_atomically(self.secrets_dir / key, "\n".join(lines) + "\n")
        files.write_atomically(self.settings_path, render_settings(values))

    @classmethod
    def open(cls, directory: str | Path, overrides: Mapping[str, Any] | None = None) -> "Site":
        """Open a site. `overrides` beat the file and the environment, and are not saved."""
        folder = Path(directory).absolute()
        try:
            if not (folder / SETTINGS_FILE).is_file():
                raise InputError(
                    f"{folder} holds no {SETTINGS_FILE}; name a site with --site, or run `motewatch init DIR`"
                )
            settings = load_settings(folder / SETTINGS_FILE, folder / "secrets", os.environ, overrides or {})
        except PermissionError:
            raise InputError(f"no permission to read {folder}; run as the user who owns it") from None
        return cls(folder, settings)

    def set_secret(self, key: str, value: str) -> None:
        """Save a secret setting, such as `motes.wifi_password`, to its own file, and apply it."""
        if key not in keys.SECRET_KEYS:
            raise InputError(f"{key} is not one of the secret settings: {', '.join(keys.SECRET_KEYS)}")
        values = {**keys.flatten(self.settings.model_dump()), key: value}
        self.settings = check_settings(values)
        files.write_atomically(self.secrets_dir / key, value + "\n")

    @property
    def network(self) -> NetworkKey:
        """The network key, and how far a change of it has come."""
        return read_keys(self.keys_path).network

    @property
    def network_key(self) -> bytes:
        """The key with which all motes of the site sign their beacons."""
        return self.network.signing

    def replace_network_key(self) -> None:
        """Begin a change to a new key. The gateway carries it out."""
        self._change_network_key(lambda old: old.replaced_by(secrets.token_bytes(32), time.time()))

    def advance_network_key(self, finished_step: int) -> None:
        """Take the step after this one, unless the key has changed meanwhile."""
        self._change_network_key(lambda old: old.advanced() if old.step == finished_step else old)

    def _change_network_key(self, change: Callable[[NetworkKey], NetworkKey]) -> None:
        change_network_key(self.keys_path, self.registry_path, change, time.time())

    @property
    def web_password(self) -> str:
        """The password of the web page and its API."""
        try:
            password = self.web_password_path.read_text(encoding="utf-8-sig").strip()
        except (OSError, UnicodeDecodeError):
            password = ""
        if not password:
            raise MotewatchError(f"cannot read a password from {self.web_password_path}; write one to it")
        return password

    def gateway_login(self) -> Login:
        """The generated login of the gateway, which may use every topic of the site."""
        return read_keys(self.keys_path).gateway.model_copy(update={"username": self._username("gateway")})

    def _username(self, name: str) -> str:
        # The dot keeps these apart from motes' ids, and the prefix from other sites on the same broker.
        return f"{self.settings.prefix.replace('/', '.')}.{name}"

    def registry(self) -> Registry:
        """A snapshot of the enrolled motes, the revoked ones and the subscribers."""
        return read_registry(self.registry_path)

    def enrolments(self) -> dict[str, Enrolment]:
        """The enrolled motes by id."""
        return self.registry().motes

    def revoked(self) -> frozenset[str]:
        """The ids of the motes that the gateway ignores."""
        return frozenset(self.registry().revoked)

    def enrol(self, mote_id: str, name: str | None = None, *, broker: Address | None = None) -> Enrolment:
        """Give a mote a login and a key, or return those it has. A running gateway notices.

        With `broker`, note that the mote is given that address.
        """
        with editing_registry(self.registry_path) as registry:
            if broker:
                registry.broker_addresses[mote_id] = broker
            return registry.enrol(mote_id, name)

    def enrol_many(self, mote_ids: Iterable[str]) -> list[Enrolment]:
        """Enrol many motes with one write."""
        with editing_registry(self.registry_path) as registry:
            return [registry.enrol(mote_id, None) for mote_id in mote_ids]

    def revoke(self, mote_id: str) -> bool:
        """Destroy a mote's login and key, and ignore the mote until it is enrolled again.

        Returns whether it was enrolled. A mote with a login from elsewhere can be revoked too.
        """
        check_id(mote_id, "a mote's id")
        with editing_registry(self.registry_path) as registry:
            registry.revoked = sorted({*registry.revoked, mote_id})
            registry.broker_addresses.pop(mote_id, None)
            return registry.motes.pop(mote_id, None) is not None

    def add_subscriber(self, name: str, *, home_assistant: bool = False) -> Subscriber:
        """Make a read-only login, or return the one of that name. Home Assistant's rights are kept."""
        check_id(name, "a subscriber's name")
        if name == "gateway":
            raise InputError("the name gateway is taken by the gateway itself; choose another")
        with editing_registry(self.registry_path) as registry:
            subscriber = registry.subscribers.get(name) or Subscriber(
                **Login.generate(self._username(name)).model_dump(), name=name
            )
            if home_assistant:
                subscriber = subscriber.model_copy(update={"home_assistant": True})
            registry.subscribers[name] = subscriber
            return subscriber

    def remove_subscriber(self, name: str) -> None:
        """Destroy a read-only login."""
        with editing_registry(self.registry_path) as registry:
            if registry.subscribers.pop(name, None) is None:
                raise InputError(f"there is no subscriber {name!r}; `motewatch subscriber list` shows them")

    def locked_folders(self) -> list[Path]:
        """What a gateway locks: the site, since state/ can be replaced, and state/, as version 0.1.0 does."""
        return [folder for folder in (self.directory, self.state_dir) if folder.is_dir()]

    def running_gateway(self) -> dict[str, Any] | None:
        """What the gateway that runs on this site says of itself: `pid`, `http` and `broker`."""
        if not any(map(files.is_locked, self.locked_folders())):
            return None
        try:
            running = json.loads(self.running_path.read_bytes())
            os.kill(running["pid"], 0)  # The file may be a killed gateway's.
            return running
        except (OSError, ValueError, KeyError):
            return {}  # It is still starting, or its disk takes nothing.

    def broker_for_motes(self) -> Address:
        """The broker's address as motes reach it."""
        motes, broker = self.settings.motes, self.settings.broker
        if broker.url:
            address, tls = parse_broker_url(broker.url)
            port = 1883 if tls else address.port
            on_this_machine = is_loopback(address.host)
        else:
            address = parse_host_port(broker.listen)
            port, on_this_machine = address.port, address.is_any
        host = motes.broker_host or (self._lan_address() if on_this_machine else address.host)
        return Address(host, motes.broker_port or port or self._port_in_use())

    def _lan_address(self) -> str:
        addresses = lan_addresses()
        if len(addresses) == 1:
            return next(iter(addresses.values()))
        found = ", ".join(f"{address} on {name}" for name, address in addresses.items()) or "no address"
        raise InputError(
            f"cannot tell where motes reach the broker (this machine has {found}); "
            f"set broker_host under [motes] in {self.settings_path}"
        )

    def _port_in_use(self) -> int:
        url = (self.running_gateway() or {}).get("broker")
        return parse_broker_url(url).address.port if url else 1883

    def mote_settings(self, mote_id: str, **overrides: Any) -> dict[str, Any]:
        """The content of a mote's /motewatch.json, enrolling the mote if need be.

        Each call raises `boot_floor`, so that a board that was erased is not taken for a replay.
        """
        return self.mote_settings_many([mote_id], **overrides)[mote_id]

    def mote_settings_many(self, mote_ids: Iterable[str], **overrides: Any) -> dict[str, dict[str, Any]]:
        """`mote_settings` for many motes with one write."""
        shared = self._shared_mote_settings(overrides)
        given = shared | overrides
        address = (given["broker_host"], given["broker_port"]) if given["wifi_ssid"] else None
        result, now_at = {}, time.time()
        with editing_registry(self.registry_path) as registry:
            floors, network = registry.boot_floors, self.network
            base = registry.boot_base = registry.boot_base.renewed(self.keys_path, floors, now_at)
            for mote_id in mote_ids:
                enrolment = registry.enrol(mote_id, None)
                floor = floors[mote_id] = base.after(floors.get(mote_id, 0), now_at)
                registry.broker_addresses[mote_id] = address
                login = enrolment.model_dump(include=set(Login.model_fields))
                result[mote_id] = {
                    **shared,
                    **login,
                    "key": enrolment.key_hex,
                    "boot_floor": floor,
                    **ticket_setting(enrolment, network),
                } | overrides
        return result

    def _shared_mote_settings(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        motes = self.settings.motes
        shared = {
            "v": 1,
            "prefix": self.settings.prefix,
            **motes.model_dump(exclude={"app"}),
            "wifi_password": motes.wifi_password.get_secret_value() if motes.wifi_password else "",
            "broker_port": motes.broker_port or 1883,
            "network_key": self.network_key.hex(),
            "txpower": None,
            "battery_pin": None,
            "battery_multiplier": 2.0,
            "mains": False,
            "watchdog_s": 30,
        }
        if overrides.get("wifi_ssid", motes.wifi_ssid) is None:
            # A relayed mote needs no broker, and should not give the Wi-Fi password away if it is stolen.
            return shared | {"wifi_password": "", "broker_host": motes.broker_host or ""}
        if "broker_host" not in overrides:
            shared["broker_host"], shared["broker_port"] = self.broker_for_motes()
        return shared
