"""This machine's addresses on the local network, found without sending anything."""

import contextlib
import fcntl
import ipaddress
import socket
import struct
import sys

_SIOCGIFADDR = 0x8915 if sys.platform == "linux" else 0xC0206921
_VIRTUAL_INTERFACES = ("docker", "br-", "veth", "virbr", "tun", "utun", "tailscale", "wg", "zt")


def lan_addresses() -> dict[str, str]:
    """The IPv4 address of each interface that a mote might reach, by interface name."""
    addresses = {}
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        for _, name in socket.if_nameindex():
            with contextlib.suppress(OSError):  # The interface has no IPv4 address.
                reply = fcntl.ioctl(probe, _SIOCGIFADDR, struct.pack("256s", name.encode()))
                address = ipaddress.IPv4Address(reply[20:24])
                if not (address.is_loopback or address.is_link_local or name.startswith(_VIRTUAL_INTERFACES)):
                    addresses[name] = str(address)
    return addresses
