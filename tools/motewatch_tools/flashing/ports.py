"""Finding the serial port of a board."""

import os
import time

from serial.tools import list_ports

from motewatch.errors import InputError

# Espressif, Silicon Labs, WCH, FTDI, Adafruit, Seeed.
BOARD_USB_VENDORS = {0x303A, 0x10C4, 0x1A86, 0x0403, 0x239A, 0x2886}
# A Pi often has a Zigbee or Z-Wave stick on the same USB bridges; Ctrl-C and a reset would upset it.
OTHER_DEVICE_WORDS = ("zigbee", "z-wave", "zwave", "sonoff", "conbee", "skyconnect", "zbt-", "slzb")
RESTART_S = 3


def find_port(given: str | None = None) -> str:
    """The port that the user named in mpremote's way, or else the only one that looks like a board."""
    if given and given != "auto" and not given.startswith("id:"):
        return given.removeprefix("port:")
    ports = sorted(port for port in list_ports.comports() if port.vid is not None)
    if given and given.startswith("id:"):
        for port in ports:
            if port.serial_number == given.removeprefix("id:"):
                return str(port.device)
        raise InputError(f"no USB serial port has {given}; `mpremote devs` lists the ports")
    likely = [
        port
        for port in ports
        if port.vid in BOARD_USB_VENDORS
        and not any(word in port.description.lower() for word in OTHER_DEVICE_WORDS)
    ]
    if len(likely) == 1:
        return str(likely[0].device)
    if not ports:
        raise InputError("no USB serial port found; plug the board in with a data cable, or give --port")
    listed = ", ".join(f"{port.device} ({port.description})" for port in ports)
    raise InputError(f"cannot tell which port is the board; give --port with one of {listed}")


def port_after_reset(port: str, searched: bool) -> str:
    """The board's port once a new image runs: a chip with its own USB may come back under another name."""
    time.sleep(RESTART_S)
    return find_port() if searched and not os.path.exists(port) else port
