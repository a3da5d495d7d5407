from binascii import unhexlify
from hashlib import sha256

from micropython import const

TAG_BYTES = const(8)

_BLOCK_BYTES = const(64)
_INNER_PAD = const(0x36)
_OUTER_PAD = const(0x5C)


class Signer:
    # HMAC-SHA256, cut short. MicroPython has no hmac module.
    def __init__(self, key_hex: "str | bytes", tag_bytes: int = TAG_BYTES) -> None:
        key, self._tag_bytes = unhexlify(key_hex), tag_bytes
        if len(key) > _BLOCK_BYTES:
            key = sha256(key).digest()
        key += bytes(_BLOCK_BYTES - len(key))
        self._inner = bytes([byte ^ _INNER_PAD for byte in key])
        self._outer = bytes([byte ^ _OUTER_PAD for byte in key])

    def tag(self, *pieces: bytes) -> bytes:
        # Piece by piece: a used heap may have no gap for them joined.
        inner = sha256(self._inner)
        for piece in pieces:
            inner.update(piece)
        return sha256(self._outer + inner.digest()).digest()[: self._tag_bytes]
