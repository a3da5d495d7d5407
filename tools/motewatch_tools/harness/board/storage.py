"""Files and the `os` module. As on littlefs, a write counts once it is closed, and a rename is atomic.

`Device.files` holds each file by its path. A folder exists while a path begins with it, so `mkdir` adds an
entry whose path ends in a slash.
"""

import errno
import io
from typing import Any

from motewatch_tools.harness.board.device import Device, PowerLoss

BLOCK_BYTES = 4096
FLASH_BYTES = 2 * 1024 * 1024
"""The file system of a board with 4 MB of flash."""

_FILE, _FOLDER = 0x8000, 0x4000
_FOLDER_BLOCKS = 2
_NOT_EMPTY = 39


def _absolute(path: str) -> str:
    return "/" + path.strip("/")


def _inside(folder: str) -> str:
    return _absolute(folder).rstrip("/") + "/"


def _parent(path: str) -> str:
    return _absolute(path).rpartition("/")[0]


def _is_folder(device: Device, path: str) -> bool:
    start = _inside(path)
    return start == "/" or any(known.startswith(start) for known in device.files)


def _blocks(size_bytes: int) -> int:
    return -(-size_bytes // BLOCK_BYTES)


def free_blocks(device: Device) -> int:
    """Each file takes whole blocks, and each folder two."""
    folders = {known.rpartition("/")[0] for known in device.files} | {""}
    used = _FOLDER_BLOCKS * len(folders) + sum(_blocks(len(content)) for content in device.files.values())
    return 0 if device.faults.disk_full else max(0, FLASH_BYTES // BLOCK_BYTES - used)


def _flash_step(device: Device, new_blocks: int = 0) -> None:
    """Each operation that changes the flash is a moment at which the power can fail."""
    steps = device.faults.power_loss_in_steps
    if steps is not None:
        device.faults.power_loss_in_steps = steps - 1 if steps else None
        if not steps:
            raise PowerLoss
    if device.faults.disk_full or (new_blocks > 0 and new_blocks > free_blocks(device)):
        raise OSError(errno.ENOSPC)


def _commit(device: Device, blocks: int = 1) -> None:
    device.flash_writes += 1
    device.block(max(1, blocks) * device.hardware.flash_write_ms / 1000)


def _content(device: Device, path: str) -> bytes:
    if _absolute(path) not in device.files:
        raise OSError(errno.EISDIR if _is_folder(device, path) else errno.ENOENT)
    return device.files[_absolute(path)]


def _check_place(device: Device, path: str) -> None:
    """Whether a file can have this path."""
    if not _is_folder(device, _parent(path)):
        raise OSError(errno.ENOENT)
    if _is_folder(device, path):
        raise OSError(errno.EISDIR)


def _take_away(device: Device, path: str) -> bytes:
    if folder := _parent(path):
        device.files.setdefault(folder + "/", b"")
    return device.files.pop(_absolute(path))


class WrittenFile:
    def __init__(self, device: Device, path: str, content: bytes) -> None:
        _check_place(device, path)
        _flash_step(device)
        device.files[path] = content
        self._device = device
        self._path = path
        self._content = content
        self._saved_bytes = len(content)
        self._has_failed = False

    def write(self, data: str | bytes) -> int:
        content = self._content + (data.encode() if isinstance(data, str) else bytes(data))
        try:
            _flash_step(self._device, _blocks(len(content)) - _blocks(self._saved_bytes))
        except OSError:
            self._has_failed = True
            raise
        self._content = content
        return len(data)

    def close(self) -> None:
        # After a failed write littlefs keeps the file as it was last saved.
        if not self._has_failed:
            _flash_step(self._device)
            self._device.files[self._path] = self._content
            written = _blocks(len(self._content)) - self._saved_bytes // BLOCK_BYTES
            self._saved_bytes = len(self._content)
            _commit(self._device, written)

    flush = close

    def __enter__(self) -> "WrittenFile":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None or issubclass(kind, Exception):
            self.close()


def open_file(device: Device, path: str, mode: str = "r") -> Any:
    if "w" in mode or "a" in mode:
        kept = device.files.get(_absolute(path), b"") if "a" in mode else b""
        return WrittenFile(device, _absolute(path), kept)
    content = _content(device, path)
    return io.BytesIO(content) if "b" in mode else io.StringIO(content.decode())


class Os:
    def __init__(self, device: Device) -> None:
        self._device = device
        self.urandom = device.random.randbytes

    def listdir(self, folder: str = "/") -> list[str]:
        if not _is_folder(self._device, folder):
            raise OSError(errno.ENOENT)
        start = _inside(folder)
        below = (path.removeprefix(start) for path in self._device.files if path.startswith(start))
        return sorted({path.partition("/")[0] for path in below} - {""})

    def stat(self, path: str) -> tuple[int, ...]:
        if _is_folder(self._device, path):
            return (_FOLDER, 0, 0, 0, 0, 0, 0, 0, 0, 0)
        return (_FILE, 0, 0, 0, 0, 0, len(_content(self._device, path)), 0, 0, 0)

    def statvfs(self, _path: str) -> tuple[int, ...]:
        free = free_blocks(self._device)
        return (BLOCK_BYTES, BLOCK_BYTES, FLASH_BYTES // BLOCK_BYTES, free, free, 0, 0, 0, 0, 255)

    def mkdir(self, path: str) -> None:
        if _absolute(path) in self._device.files or _is_folder(self._device, path):
            raise OSError(errno.EEXIST)
        _check_place(self._device, path)
        _flash_step(self._device, _FOLDER_BLOCKS)
        self._device.files[_inside(path)] = b""
        _commit(self._device)

    def rmdir(self, path: str) -> None:
        if self.listdir(path):
            raise OSError(_NOT_EMPTY)
        _flash_step(self._device)
        del self._device.files[_inside(path)]
        _commit(self._device)

    def rename(self, old_path: str, new_path: str) -> None:
        _content(self._device, old_path)
        _check_place(self._device, new_path)
        _flash_step(self._device)
        self._device.files[_absolute(new_path)] = _take_away(self._device, old_path)
        _commit(self._device)

    def remove(self, path: str) -> None:
        _content(self._device, path)
        _flash_step(self._device)
        _take_away(self._device, path)
        _commit(self._device)
