"""Who may use which topic. The rules of both brokers are made from this one table."""

from typing import NamedTuple

from motewatch.site import Login, Registry, Site
from motewatch.topics import FROM_MOTE, TO_MOTE, Topics

MAX_PAYLOAD_BYTES = 65_536


class Access(NamedTuple):
    """A login with its MQTT topic filters."""

    login: Login
    publish: list[str]
    subscribe: list[str]


def access_table(site: Site, registry: Registry) -> list[Access]:
    """The gateway's, the subscribers' and the motes' rights."""
    prefix, discovery = site.settings.prefix, site.settings.home_assistant
    everything, announcements = f"{prefix}/#", f"{discovery.discovery_prefix}/#"
    gateway_topics = [everything, announcements] if discovery.enabled else [everything]
    table = [Access(site.gateway_login(), gateway_topics, gateway_topics)]
    for subscriber in registry.subscribers.values():
        if subscriber.home_assistant:
            table.append(
                Access(subscriber, [f"{discovery.discovery_prefix}/status"], [everything, announcements])
            )
        else:
            table.append(Access(subscriber, [], [everything]))
    topics = Topics(prefix)
    for mote_id, enrolment in registry.motes.items():
        publish = [topics.mote(mote_id, kind) for kind in FROM_MOTE]
        subscribe = [topics.mote(mote_id, kind) for kind in TO_MOTE]
        table.append(Access(enrolment, publish, subscribe))
    return table
