"""A probe whose output is a voltage."""

from dataclasses import dataclass

from motewatch_tools.harness.sensors.part import Part


@dataclass(kw_only=True, eq=False)
class AnalogProbe(Part):
    """With a `power_pin`, the output rises to `millivolts` in the `settle_ms` after that pin goes high."""

    pin: int = 32
    millivolts: float = 1600.0
    power_pin: int | None = None
    settle_ms: float = 200.0

    def output_mv(self, powered_s: float) -> float:
        """After this long with power."""
        is_settled = powered_s > 0 and 1000 * powered_s >= self.settle_ms
        return self.millivolts if is_settled else self.millivolts * 1000 * powered_s / (self.settle_ms or 1)
