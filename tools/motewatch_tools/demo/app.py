"""The sensor code of the demo's motes."""

from random import Random

from motewatch_tools.harness import World

_BEACONS_PER_READING = 12
# A day passes in five minutes. Now and then the humidity sensor fails, which shows as a gap.
_APP = """
import math, os, time

INTERVAL_S = {interval_s}
FIELDS = {{"celsius": ("°C", "temperature"), "humidity": ("%", "humidity")}}

def read():
    swing = math.sin(2 * math.pi * time.time() / 300 + {phase}) + os.urandom(1)[0] / 2000
    humidity = float("nan") if os.urandom(1)[0] < 5 else round({humidity} - 9 * swing, 1)
    return {{"celsius": round({celsius} + 3 * swing, 1), "humidity": humidity}}
"""


def install_apps(world: World) -> None:
    """Give each mote a climate of its own."""
    draw, interval_s = Random(world.seed).uniform, _BEACONS_PER_READING * world.period_s
    for mote in world:
        climate = {"celsius": draw(14, 24), "humidity": draw(40, 70), "phase": draw(0, 1)}
        mote.install_app(_APP.format(interval_s=interval_s, **climate))
