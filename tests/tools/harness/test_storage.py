"""The fake board's file system."""

import errno

import pytest

from motewatch_tools.harness import World
from motewatch_tools.harness.board.bundle import FakeBoard
from motewatch_tools.harness.board.device import PowerLoss
from motewatch_tools.harness.board.storage import BLOCK_BYTES


@pytest.fixture
def mote():
    return World({("a", "b"): 1.0})["a"]


def errno_of(call, *arguments):
    with pytest.raises(OSError) as caught:
        call(*arguments)
    return caught.value.args[0]


def test_a_file_needs_its_folder_and_a_folder_outlives_its_files(mote):
    board = FakeBoard(mote.device)
    assert errno_of(board.open, "/lib/x", "w") == errno_of(board.os.listdir, "/lib") == errno.ENOENT
    board.os.mkdir("/lib")
    assert errno_of(board.os.mkdir, "/lib") == errno.EEXIST
    board.open("/lib/x", "w").close()
    assert (board.os.listdir("/"), board.os.listdir("/lib")) == (["lib", "motewatch.json"], ["x"])
    assert errno_of(board.os.rename, "/lib/x", "/other/x") == errno.ENOENT
    assert errno_of(board.os.rename, "/motewatch.json", "/lib") == errno.EISDIR
    board.os.rename("/lib/x", "/y")
    assert board.os.listdir("/lib") == []
    board.os.rmdir("/lib")
    assert board.os.listdir("/") == ["motewatch.json", "y"]


def test_a_write_beyond_the_free_blocks_fails_and_keeps_what_was_saved(mote):
    board = FakeBoard(mote.device)
    mote.files["/ballast"] = bytes((board.os.statvfs("/")[3] - 1) * BLOCK_BYTES)
    with board.open("/log", "ab") as file:
        file.write(b"first")
    assert board.os.statvfs("/")[3] == 0
    with pytest.raises(OSError, match=str(errno.ENOSPC)), board.open("/log", "ab") as file:
        file.write(b"second")
        file.write(bytes(BLOCK_BYTES))
    assert mote.files["/log"] == b"first"


@pytest.mark.parametrize(
    "call",
    [
        ("mkdir", "/new"),
        ("rmdir", "/old"),
        ("remove", "/motewatch.json"),
        ("rename", "/motewatch.json", "/x"),
    ],
)
def test_the_power_can_fail_before_each_change(mote, call):
    os = FakeBoard(mote.device).os
    os.mkdir("/old")
    before, mote.faults.power_loss_in_steps = dict(mote.files), 0
    with pytest.raises(PowerLoss):
        getattr(os, call[0])(*call[1:])
    assert mote.files == before
