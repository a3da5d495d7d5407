"""The unix port's `os`, plus the `uname` of a board."""

from collections import namedtuple

import hardware
import uos
from uos import *  # noqa: F403


def uname():
    fields = namedtuple("uname_result", ("release", "machine"))
    return fields(hardware.facts["release"], hardware.facts["machine"])


def rename(old, new):
    # A VfsPosix with a root builds both absolute paths in one buffer. The current folder is that root.
    uos.rename(old.lstrip("/"), new.lstrip("/"))
