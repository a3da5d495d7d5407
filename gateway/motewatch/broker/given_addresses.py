"""Whether the addresses that motes were given still lead to the broker.

This compares addresses and connects to none: whoever has an old address now must not be shown a login.
"""

import contextlib
import socket
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import NamedTuple

from motewatch.errors import MotewatchError
from motewatch.settings.address import Address, parse_broker_url, parse_host_port
from motewatch.site import Registry, Site

_NAMES_SHOWN = 5


class Stray(NamedTuple):
    """An address that does not lead to the broker, the reason, and the motes that have it."""

    address: Address
    reason: str
    mote_ids: list[str]


def misled_motes(
    site: Site, registry: Registry, states: Callable[[], Mapping[str, str]] = dict
) -> str | None:
    """Sentences on the addresses that lead nowhere, or None.

    `states` gives the state of each mote with a connection of its own. One that gets through shows that its
    address is forwarded to the broker, as to a container.
    """
    strays = list(_strays(site, registry))
    known = states() if strays else {}
    sentences = []
    for stray in strays:
        # An address that the settings name may well be forwarded, so its motes get the time to reconnect.
        is_named = stray.address.host == site.settings.motes.broker_host
        proofs = ("online", "waiting") if is_named else ("online",)
        if not any(known.get(mote_id) in proofs for mote_id in stray.mote_ids):
            titles = _titles(registry, stray.mote_ids)
            sentences.append(f"Motes ({titles}) look for the broker at {stray.address}, but {stray.reason}.")
    remedy = "Give the broker that address again; then correct [motes] and run `motewatch update --all`."
    return " ".join([*sentences, remedy]) if sentences else None


def _strays(site: Site, registry: Registry) -> Iterator[Stray]:
    given = {mote_id: registry.broker_addresses.get(mote_id, ()) for mote_id in registry.motes}
    by_address: defaultdict[Address, list[str]] = defaultdict(list)
    for mote_id, address in given.items():
        if address:
            by_address[Address(*address)].append(mote_id)
    # Motes without a record count as having the address that the settings name.
    unrecorded = [mote_id for mote_id, address in given.items() if address == ()]
    if unrecorded and site.settings.motes.broker_host:
        with contextlib.suppress(MotewatchError):
            by_address[site.broker_for_motes()] += unrecorded
    for address, mote_ids in by_address.items():
        if reason := _why_not(site, address):
            yield Stray(address, reason, mote_ids)


def _why_not(site: Site, given: Address) -> str | None:
    url = parse_broker_url(site.settings.broker.url) if site.settings.broker.url else None
    broker = url.address if url else parse_host_port(site.settings.broker.listen)
    ports = {broker.port}
    if url:  # Another broker may have more listeners than the gateway's, and must if that one speaks TLS.
        ports.add(site.settings.motes.broker_port or (1883 if url.tls else broker.port))
    if broker.port and given.port not in ports:
        return f"it listens on port {broker.port}"
    hosts, brokers_hosts = _resolve(given.host), _resolve(broker.host)
    if not hosts:
        return "that name cannot be resolved"
    if broker.is_any or (url and any(map(_is_of_this_machine, brokers_hosts))):
        return None if any(map(_is_of_this_machine, hosts)) else "that is not an address of this machine"
    # A broker whose own name is unknown has an alert of its own.
    return f"it is at {broker.host}" if brokers_hosts and hosts.isdisjoint(brokers_hosts) else None


def _resolve(host: str) -> set[str]:
    try:
        return {str(found[4][0]) for found in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)}
    except (OSError, UnicodeError):
        return set()


def _is_of_this_machine(ip: str) -> bool:
    try:
        with socket.socket(socket.AF_INET6 if ":" in ip else socket.AF_INET, socket.SOCK_DGRAM) as unused:
            unused.bind((ip, 0))
    except OSError:
        return False
    return True


def _titles(registry: Registry, mote_ids: Collection[str]) -> str:
    titles = sorted(registry.motes[mote_id].name or mote_id for mote_id in mote_ids)
    more = f" and {len(titles) - _NAMES_SHOWN} more" if len(titles) > _NAMES_SHOWN else ""
    return ", ".join(titles[:_NAMES_SHOWN]) + more
