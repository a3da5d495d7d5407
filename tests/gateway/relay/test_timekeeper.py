"""How long a message has waited, by the site's time that it carries."""

import struct

import pytest

from motewatch.relay.timekeeper import Timekeeper


@pytest.mark.parametrize(
    ("position_s", "now_s", "waited_s"),
    [(62, 62.1, 0), (62, 61.6, 0), (62, 65.3, 3), (62, 242.3, 180), (1742, 1862.3, 120), (30, 242, 0)],
    ids=["at once", "a little early", "in its round", "three rounds", "past a survey", "another schedule"],
)
def test_a_wait_is_never_overstated(position_s, now_s, waited_s):
    keeper = Timekeeper()
    assert keeper.waited_s(position_s, now_s) == 0
    for second in (1, 2):
        keeper.answer("u", struct.pack(">BII", 255, 60_000, 1000 * second), second)
    assert keeper.waited_s(position_s, now_s) == pytest.approx(waited_s)
