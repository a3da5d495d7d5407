"""A ticket gives one mote one step of the network key. It is safe in any hands, and at any later time."""

from motewatch.network_key import NetworkKey
from motewatch.relay.envelopes import FIRST_DOWN_KIND, seal

_ANY_BOOT = 0


def ticket_for(mote_id: str, mote_key: bytes, network: NetworkKey) -> bytes:
    keys = network.signing + network.other
    return seal(mote_key, mote_id, FIRST_DOWN_KIND, _ANY_BOOT, network.step, keys)[0]
