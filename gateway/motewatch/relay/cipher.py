"""Authenticated encryption with a mote's key: the SIV construction, from HMAC-SHA256 and AES-128-CTR.

The tag of head and plain text is also the nonce. So neither end keeps a counter that must never repeat.
"""

import hmac

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

TAG_BYTES = 8
_KEY_BYTES = 16
_NONCE_HEAD_BYTES = 7


def sign(key: bytes, text: bytes) -> bytes:
    return hmac.digest(key, text, "sha256")[:TAG_BYTES]


def is_signed(key: bytes, text: bytes, tag: bytes) -> bool:
    return hmac.compare_digest(sign(key, text), tag)


def encrypt(key: bytes, head: bytes, text: bytes) -> bytes:
    """The cipher text, followed by the tag."""
    tag = sign(_derive(key, b"tag"), head + text)
    return _crypt(key, head, tag, text) + tag


def decrypt(key: bytes, head: bytes, cipher_text: bytes, tag: bytes) -> bytes | None:
    """The plain text, or None if anything was altered."""
    text = _crypt(key, head, tag, cipher_text)
    return text if is_signed(_derive(key, b"tag"), head + text, tag) else None


def _derive(key: bytes, purpose: bytes) -> bytes:
    """One block of HKDF-Expand."""
    return hmac.digest(key, purpose + b"\1", "sha256")[:_KEY_BYTES]


def _crypt(key: bytes, head: bytes, tag: bytes, text: bytes) -> bytes:
    counter = modes.CTR(tag + head[-_NONCE_HEAD_BYTES:] + b"\0")
    return Cipher(algorithms.AES(_derive(key, b"cipher")), counter).encryptor().update(text)
