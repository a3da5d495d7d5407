from binascii import unhexlify
from hashlib import sha256


class Signer:
    # HMAC-SHA256 cut to 8 bytes. MicroPython has no hmac module.
    def __init__(self, key_hex: str) -> None:
        key = unhexlify(key_hex)
        if len(key) > 64:
            key = sha256(key).digest()
        key += bytes(64 - len(key))
        self._inner = bytes([byte ^ 0x36 for byte in key])
        self._outer = bytes([byte ^ 0x5C for byte in key])

    def tag(self, message: bytes) -> bytes:
        return sha256(self._outer + sha256(self._inner + message).digest()).digest()[:8]
