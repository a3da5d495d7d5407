"""The portable modules of MicroPython, cut down to what it has and bent to how it behaves."""

import array
import binascii
import hashlib
import json
import math
import re
import struct
from types import SimpleNamespace
from typing import Any

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from motewatch_tools.harness.transport import ERRNO

_NOT_FINITE = {"NaN": "nan", "Infinity": "inf"}
_STRING_OR_NOT_FINITE = re.compile(r'"(?:[^"\\]|\\.)*"|NaN|Infinity')
_FIELD = re.compile(r"(\d*)([a-zA-Z])")


def _wrapped(layout: str, values: tuple[Any, ...]) -> list[Any]:
    """MicroPython keeps the low bits of a number that does not fit its field."""
    codes = "".join(code * (1 if code == "s" else int(count or 1)) for count, code in _FIELD.findall(layout))
    result = []
    for code, value in zip(codes.replace("x", ""), values, strict=True):
        if code in "bBhHiIlLqQ":
            span = 256 ** struct.calcsize("<" + code)
            lowest = -span // 2 if code.islower() else 0
            value = ((value - lowest) & (span - 1)) + lowest
        result.append(bytes(value) if code == "s" else value)
    return result


def _pack(layout: str, *values: Any) -> bytes:
    try:
        return struct.pack(layout, *values)
    except struct.error:
        return struct.pack(layout, *_wrapped(layout, values))


def _pack_into(layout: str, buffer: bytearray, offset: int, *values: Any) -> None:
    packed = _pack(layout, *values)
    if offset + len(packed) > len(buffer):
        raise ValueError("buffer too small")
    buffer[offset : offset + len(packed)] = packed


def _unpack(layout: str, data: bytes, offset: int = 0) -> tuple[Any, ...]:
    try:
        return struct.unpack_from(layout, data, offset)
    except struct.error:
        raise ValueError("buffer too small") from None


def _sha256(data: bytes = b"") -> SimpleNamespace:
    state = hashlib.sha256(data)
    return SimpleNamespace(update=state.update, digest=state.digest)


def _aes(key: bytes, mode: int) -> SimpleNamespace:
    if mode != 1 or len(key) not in (16, 32):
        raise ValueError("the fake board has AES-128 and AES-256 in ECB only")
    encryptor = Cipher(algorithms.AES(key), modes.ECB()).encryptor()

    def encrypt(blocks: bytes) -> bytes:
        if len(blocks) % 16:
            raise ValueError("blksize % 16")
        return encryptor.update(blocks)

    return SimpleNamespace(encrypt=encrypt)


def _dumps(value: Any, *, separators: tuple[str, str] | None = None) -> str:
    # MicroPython writes any object it does not know as its repr, which is not JSON.
    unknown: list[str] = []

    def placeholder(item: object) -> str:
        unknown.append(repr(item))
        return "\0"

    text = json.dumps(value, separators=separators, ensure_ascii=False, default=placeholder)
    text = _STRING_OR_NOT_FINITE.sub(lambda match: _NOT_FINITE.get(match[0], match[0]), text)
    for item in unknown:
        text = text.replace('"\\u0000"', item, 1)
    return text


def _refuse_constant(name: str) -> None:
    raise ValueError("syntax error in JSON")


def _loads(text: str | bytes) -> Any:
    return json.loads(bytes(text) if isinstance(text, memoryview) else text, parse_constant=_refuse_constant)


def _only(module: object, names: str) -> SimpleNamespace:
    return SimpleNamespace(**{name: getattr(module, name) for name in names.split()})


MODULES: dict[str, Any] = {
    "array": _only(array, "array"),
    "binascii": _only(binascii, "hexlify unhexlify a2b_base64 b2a_base64 crc32"),
    "cryptolib": SimpleNamespace(aes=_aes),
    "errno": ERRNO,
    "hashlib": SimpleNamespace(sha256=_sha256),
    "json": SimpleNamespace(dumps=_dumps, loads=_loads, load=lambda file: _loads(file.read())),
    "math": _only(
        math,
        "acos asin atan atan2 ceil copysign cos e exp fabs floor fmod inf isfinite isinf isnan "
        "log log2 log10 nan pi pow sin sqrt tan trunc",
    ),
    "micropython": SimpleNamespace(const=lambda value: value),
    "struct": SimpleNamespace(
        calcsize=struct.calcsize, pack=_pack, pack_into=_pack_into, unpack=_unpack, unpack_from=_unpack
    ),
}
