"""What the field-fault tests share: three motes in a triangle, each watching one link."""

from itertools import pairwise

from motewatch_tools.harness import World

LINK_KINDS = {"silence", "loss", "rssi", "forged", "replay", "flood"}
TRIANGLE = {("a", "b"): 0.98, ("a", "c"): 0.98, ("b", "c"): 0.98}


class Field(World):
    """A settled triangle. Every mote watches a link, so a fault of one is seen from both sides."""

    def __init__(self, prepare=None, **options):
        super().__init__(TRIANGLE, **options)
        self.a = self["a"]
        self.reports = self.record("report", "a")
        self.statuses = self.record("status", "a")
        self.data = self.record("data", "a")
        self._alerts = self.record("alert")
        self.beacon_times_s = []
        self.a.device.station.taps.append(self._note_beacon)
        self.acknowledge_alerts()
        if prepare:
            prepare(self)
        self.run(100)
        self.epoch = self.assign("a", ["b"])
        self.assign("b", ["c"])
        self.assign("c", ["a"])
        self.run(200)

    def _note_beacon(self, _, payload):
        if payload[0] == 1:
            self.beacon_times_s.append(self.now_s)

    def alerts(self, *kinds):
        """The opened alerts of these kinds, each once."""
        unique = {(m.mote_id, m.json["boot"], m.json["seq"]): m.json for m in self._alerts}
        return [alert for alert in unique.values() if alert["state"] == "open" and alert["kind"] in kinds]

    def link_alerts(self):
        return self.alerts(*LINK_KINDS)

    def longest_beacon_gap_s(self, since_s):
        times_s = [time_s for time_s in self.beacon_times_s if time_s > since_s]
        return max(later - earlier for earlier, later in pairwise([since_s, *times_s, self.now_s]))

    def assert_healthy(self):
        """Mote "a" reports both neighbours under its assignment, and raises an alert for a link that dies."""
        self.run(200)
        report = self.reports[-1]
        assert self.now_s - report.time_s < 35, self.a.serial_log
        assert report.json["epoch"] == self.epoch
        assert [neighbor["pdr"] > 0.8 for neighbor in report.json["neighbors"]] == [True, True]
        assert self.broker.protocol_errors == []
        known = len(self.alerts("silence"))
        self.jam("b", "a")
        self.run(80)
        assert [(a["peer"], a["direction"]) for a in self.alerts("silence")[known:]] == [(self["b"].id, "in")]
