"""The unix port's `os`, plus the `uname` of a board."""

from collections import namedtuple

import hardware
from uos import *  # noqa: F403


def uname():
    fields = namedtuple("uname_result", ("release", "machine"))
    return fields(hardware.facts["release"], hardware.facts["machine"])
