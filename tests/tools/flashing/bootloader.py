"""Enough of an ESP32-C3's serial bootloader for the real esptool to write an image."""

import hashlib
import os
import pty
import select
import struct
import threading
import tty
import zlib

SYNC, READ_REG, DEFLATE_BEGIN, DEFLATE_DATA, MD5, SECURITY_INFO = 8, 10, 0x10, 0x11, 0x13, 0x14
ERASE_FLASH = 0xD0
CHIP_ID = 5
SPI_DATA = 0x60002058
FLASH_ID_4_MB = 0x1640EF


def micropython_image(chip_id=CHIP_ID, offset=0):
    """A file laid out like an official image: bootloader header, partition table, application."""
    header = b"\xe9\x00\x02\x20" + bytes(8) + struct.pack("<HBHH", chip_id, 0, 0, 0xFFFF)
    return header.ljust(0x8000 - offset, b"\x00") + b"\xaa\x50" + bytes(range(256)) * 8 + bytes(2)


class Bootloader:
    def __init__(self):
        self.flash = bytearray(b"old!" * 0x4000)
        self._ours, self._theirs = pty.openpty()
        tty.setraw(self._theirs)
        self.port = os.ttyname(self._theirs)
        self._running = True
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._running = False
        self._thread.join()
        os.close(self._ours)
        os.close(self._theirs)

    def _serve(self):
        pending = b""
        while self._running:
            if select.select([self._ours], [], [], 0.05)[0]:
                *packets, pending = (pending + os.read(self._ours, 4096)).split(b"\xc0")
                for packet in filter(None, packets):
                    self._answer(packet.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb"))

    def _answer(self, packet):
        command = packet[1]
        value, data = self._run(command, packet[8:])
        reply = struct.pack("<BBHI", 1, command, len(data) + 2, value) + data + bytes(2)
        framed = b"\xc0" + reply.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"
        os.write(self._ours, framed * (8 if command == SYNC else 1))

    def _run(self, command, body):
        """(value, data). A value of 0 for SYNC tells esptool that its flasher stub already runs."""
        words = struct.unpack("<4I", body[:16].ljust(16, b"\x00"))
        if command == SECURITY_INFO:
            return 0, bytes(12) + struct.pack("<II", CHIP_ID, 0)
        if command == READ_REG:
            return FLASH_ID_4_MB if words[0] == SPI_DATA else 0, b""
        if command == MD5:
            return 0, hashlib.md5(self.flash[words[0] : words[0] + words[1]]).digest()
        if command == ERASE_FLASH:
            self.flash[:] = b"\xff" * len(self.flash)
        elif command == DEFLATE_BEGIN:
            self._address, self._inflater = words[3], zlib.decompressobj()
        elif command == DEFLATE_DATA:
            piece = self._inflater.decompress(body[16:])
            self.flash[self._address : self._address + len(piece)] = piece
            self._address += len(piece)
        return 0, b""
