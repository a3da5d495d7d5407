"""secrets/keys.json: the network key, and the gateway's login."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field, ValidationError

from motewatch.network_key import NetworkKey
from motewatch.site import files
from motewatch.site.boot_floors import BootBase
from motewatch.site.registry import Enrolment, Login, editing_registry

KEYS_VERSION = 2
"""A site stays at version 1 until its key is first replaced."""

_KeyOrNone = Annotated[str, Field(pattern=r"^([0-9a-f]{64})?$")]


class KeyFile(BaseModel):
    v: int
    network_key: str = Field(repr=False, pattern=r"^[0-9a-f]{64}$")
    gateway: Login
    key_step: int = Field(default=0, ge=0, lt=2**48)
    other_key: _KeyOrNone = Field(default="", repr=False)
    queued_key: _KeyOrNone = Field(default="", repr=False)

    @property
    def network(self) -> NetworkKey:
        signing, other, queued = map(bytes.fromhex, (self.network_key, self.other_key, self.queued_key))
        return NetworkKey(signing, other, self.key_step, queued)


def read_keys(path: Path) -> KeyFile:
    try:
        return KeyFile.model_validate(files.read_versioned(path, KEYS_VERSION))
    except ValidationError:
        raise files.damaged(path) from None


def write_keys(path: Path, network: NetworkKey, gateway: Login) -> None:
    content = KeyFile(
        v=KEYS_VERSION if network.step else 1,
        network_key=network.signing.hex(),
        gateway=gateway,
        key_step=network.step,
        other_key=network.other.hex(),
        queued_key=network.queued.hex(),
    )
    files.write_atomically(path, content.model_dump_json(indent=1, exclude_defaults=True))


def change_network_key(
    path: Path, registry_path: Path, change: Callable[[NetworkKey], NetworkKey], now_at: float
) -> NetworkKey:
    """Under the registry's lock, so that no mote is flashed with half of it."""
    with editing_registry(registry_path) as registry:
        before = read_keys(path)
        network = change(before.network)
        if network != before.network:
            # A change of this file would otherwise be taken for a restored site.
            floor = registry.boot_base.renewed(path, registry.boot_floors, now_at).floor
            write_keys(path, network, before.gateway)
            registry.boot_base = BootBase(floor=floor, keys_changed_ns=path.stat().st_ctime_ns)
        return network


def ticket_setting(enrolment: Enrolment, network: NetworkKey) -> dict[str, str]:
    """What a mote is flashed with once the key has been replaced, so that no earlier ticket fools it."""
    if not network.step:
        return {}
    from motewatch.relay.tickets import ticket_for  # The relay is slow to import.

    return {"key_ticket": ticket_for(enrolment.mote_id, enrolment.key, network).hex()}
