"""Bare fake boards without firmware, for tests that call MicroPython's API themselves."""

from motewatch_tools.harness import Hardware, World
from motewatch_tools.harness.board.bundle import FakeBoard
from motewatch_tools.harness.radio import BROADCAST


class Bench(World):
    def __init__(self, links=None, hardware=None, **options):
        super().__init__(links or {("a", "b"): 1.0}, hardware=hardware or Hardware(drift=0), **options)
        self.boards = {}
        for mote in self:
            mote.power_off()
            self.boards[mote.name] = FakeBoard(mote.device)

    def run(self, seconds):
        super().run(seconds)
        for mote in self:
            mote.device.now_s = self.now_s

    def wlan(self, name):
        return self.boards[name].network.WLAN(0)

    def start(self, name, rxbuf=None):
        """Bring up ESP-NOW with the broadcast peer."""
        self.wlan(name).active(True)
        radio = self.boards[name].espnow.ESPNow()
        radio.config(rxbuf=rxbuf)
        radio.active(True)
        radio.add_peer(BROADCAST)
        self.run(0.1)
        return radio

    def join(self, name):
        self.wlan(name).connect(self.access_point.ssid, self.access_point.password)
        self.run(2)

    def share_heard(self, sender, receiver, frames=400, to=BROADCAST, gap_s=0.05):
        heard = 0
        for _ in range(frames):
            sender.send(to, b"hello", False)
            self.run(gap_s)
            heard += len(drain(receiver))
        return heard / frames


def drain(radio):
    frames = []
    while radio.any():
        frames.append(radio.recv(0)[1])
    return frames
