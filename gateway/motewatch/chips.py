"""What each chip draws. docs/reference/simulation.md gives the source of each current."""

from typing import NamedTuple

CHIP_NAMES = ("esp32", "esp32-s2", "esp32-s3", "esp32-c3", "esp32-c6")
"""A relayed report names its chip by the place here."""


class ChipCurrents(NamedTuple):
    """`awake_ma` is with the radio off, or in modem sleep."""

    listening_ma: float
    sending_ma: float
    awake_ma: float
    light_sleep_ma: float

    def mean_ma(self, radio_share: float, awake_share: float) -> float:
        """For these shares of time with the radio on, and awake in all. Sending counts as listening."""
        return (
            self.light_sleep_ma
            + awake_share * (self.awake_ma - self.light_sleep_ma)
            + radio_share * (self.listening_ma - self.awake_ma)
        )


ESP32 = ChipCurrents(listening_ma=100.0, sending_ma=210.0, awake_ma=31.0, light_sleep_ma=0.8)
CURRENTS = {
    "esp32": ESP32,
    "esp32-s3": ChipCurrents(listening_ma=104.0, sending_ma=340.0, awake_ma=44.0, light_sleep_ma=0.78),
    "esp32-c3": ChipCurrents(listening_ma=85.0, sending_ma=335.0, awake_ma=27.0, light_sleep_ma=0.18),
}
