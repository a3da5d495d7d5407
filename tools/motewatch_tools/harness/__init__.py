"""Run the real mote firmware on fake boards, for your own tests. See docs/guides/simulation.md."""

from motewatch_tools.harness.broker import Message
from motewatch_tools.harness.hardware import Hardware
from motewatch_tools.harness.live import LiveWorld
from motewatch_tools.harness.loader import firmware
from motewatch_tools.harness.mote import FirmwareError, SimulatedMote
from motewatch_tools.harness.scenario import Scenario
from motewatch_tools.harness.sensors.analog import AnalogProbe
from motewatch_tools.harness.sensors.dht22 import DHT22
from motewatch_tools.harness.sensors.ds18b20 import DS18B20
from motewatch_tools.harness.sensors.i2c import I2cPart, SHT4x
from motewatch_tools.harness.site import VirtualSite
from motewatch_tools.harness.topology import Topology
from motewatch_tools.harness.trace import Trace
from motewatch_tools.harness.transport import ERRNO
from motewatch_tools.harness.world import World

__all__ = [
    "DHT22",
    "DS18B20",
    "ERRNO",
    "AnalogProbe",
    "FirmwareError",
    "Hardware",
    "I2cPart",
    "LiveWorld",
    "Message",
    "SHT4x",
    "Scenario",
    "SimulatedMote",
    "Topology",
    "Trace",
    "VirtualSite",
    "World",
    "firmware",
]
