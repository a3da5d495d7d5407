# What goes over the air: frame types, and a beacon's flags. docs/reference/frames.md has the layouts.
from micropython import const

# Types. Those up to HELLO are broadcast, and the rest go to one neighbour.
UNSIGNED = const(0)  # Never sent: stands for a frame that is not ours.
BEACON = const(1)
HELLO = const(2)
UP = const(3)
DOWN = const(4)
ACK = const(5)
UP_BUNDLE = const(6)  # Several parcels, between motes that have slots.
DOWN_BUNDLE = const(7)
TICKET = const(8)  # A new network key, for a mote that calls with an old one.

SHORT_ADDRESS_BYTES = const(3)
POSITION_BYTES = const(4)  # Of the time in the schedule.
SLOT_MS = const(5)
ROUSING = b"\0"  # The body of a hello that asks its hearers only to stay awake.
# Costs of a route. An uplink without its broker still holds the schedule, but any real route wins.
OFFLINE_COST = const(2000)
NO_ROUTE = const(0xFFFF)

# Flags of a beacon.
DOZING = const(1)  # A leaf of the first firmware, which sleeps right after its beacon.
NEW_HERE = const(2)  # Please send extra beacons.
ROAMING = const(4)  # About to leave the channel for a while.
CROWDED = const(8)  # Hears more motes than it can keep.
SLOTTED = const(16)  # Beacons in its slot, and takes parcels and probes at set times only.
ON_TIME = const(32)  # Has had an uplink's time in this round.
OFF_GRID = const(64)  # Has sent an extra beacon in this round at another than the set times.
AHEAD = const(128)  # Comes before this round's regular beacon, so its numbers go on from the round before.

# An echo tells one neighbour how its frames arrive. These are the places of its fields.
ECHO_FLAGS = const(0)
ECHO_EXPECTED = const(1)  # Running counts of beacons, modulo 256.
ECHO_HEARD = const(2)
ECHO_RSSI = const(3)
ECHO_QUIET = const(4)  # Periods without a frame.
ECHO_USUAL = const(5)  # The usual delivery ratio, out of FULL_RATIO.
ECHO_ATTACK_FRAMES = const(6)
FULL_RATIO = const(255)

# Flags of an echo.
FORGED = const(1)
REPLAYED = const(2)
FLOODED = const(4)
WATCHING = const(8)
ASKING = const(16)  # Please answer.
URGENT = const(32)  # Please stay awake.
INVITED = const(64)  # Parcels wait for you at my meeting.
EXCUSED = const(128)  # I do not count your silence just now.


def short_address(mac: bytes) -> bytes:
    # Enough to tell neighbours apart.
    return mac[SHORT_ADDRESS_BYTES:]


class Frame:
    # The frame last received. There is only one, so that receiving leaves little garbage.
    def __init__(self) -> None:
        self.mac = self.head = self.body = self.tag = b""
        self.kind = UNSIGNED
        self.rssi = self.boot = self.seq = self.stamp = 0
