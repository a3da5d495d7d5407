"""MicroPython's `deflate`, which on an ESP32 only decompresses."""

import errno
import io
import zlib
from types import SimpleNamespace
from typing import BinaryIO

_ZLIB = 2


def _deflate_io(stream: BinaryIO, container: int, /) -> BinaryIO:
    if container != _ZLIB:
        raise ValueError("format")
    try:
        return io.BytesIO(zlib.decompress(stream.read()))
    except zlib.error:
        raise OSError(errno.EINVAL) from None


DEFLATE = SimpleNamespace(ZLIB=_ZLIB, DeflateIO=_deflate_io)
