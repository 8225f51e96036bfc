"""The preamble, and the frames around sections."""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import TooNew, require
from .notation import Reader

MAGIC = b"\x89CTWA\r\n\x1a"
MARKER = b"\xc7SEC"
PREAMBLE_SIZE = 22
FRAME_SIZE = 45
MAX_PAYLOAD = (1 << 30) + (1 << 16)

GROUP, BLOCK, COPY, INDEX, COMMIT = range(1, 6)
PARITY = 128


class Section(NamedTuple):
    offset: int
    kind: int
    payload: bytes

    @property
    def end(self) -> int:
        return self.offset + FRAME_SIZE + len(self.payload)


def ends_in_its_crc(record: bytes) -> bool:
    return zlib.crc32(record[:-4]) == int.from_bytes(record[-4:], "little")


def check_version_and_flags(reader: Reader) -> None:
    version = reader.unsigned(16)
    if version > 1:
        raise TooNew(f"format version {version}")
    require(version == 1, "the format version is 0")
    required_flags = reader.unsigned(32)
    if required_flags:
        raise TooNew(f"archive flag {required_flags:#x}")
    reader.unsigned(32)


def check_preamble(data: bytes) -> None:
    require(data.startswith(MAGIC), "this is not a ctwar archive")
    preamble = Reader(data, "the preamble").take(PREAMBLE_SIZE)
    require(ends_in_its_crc(preamble), "the preamble fails its CRC")
    check_version_and_flags(Reader(preamble[len(MAGIC) :], "the preamble"))


def read_sections(data: bytes) -> Iterator[Section]:
    """Yield the whole sections. The last one may be cut short, as long as what there is of it is right."""
    check_preamble(data)
    identity = data[PREAMBLE_SIZE + len(MARKER) :][:8]
    offset, sequence = PREAMBLE_SIZE, 0
    while offset < len(data):
        frame = data[offset : offset + FRAME_SIZE]
        due = MARKER + identity + struct.pack("<QQ", offset, sequence)
        require(due.startswith(frame[: len(due)]), f"the frame at {offset} does not continue the archive")
        if len(frame) < FRAME_SIZE:
            return
        require(ends_in_its_crc(frame), f"the frame at {offset} fails its CRC")
        kind, length, crc = struct.unpack_from("<BQI", frame, len(due))
        require(length <= MAX_PAYLOAD, f"the section at {offset} is too long")
        section = Section(offset, kind, data[offset + FRAME_SIZE : offset + FRAME_SIZE + length])
        if len(section.payload) < length:
            return
        require(zlib.crc32(section.payload) == crc, f"the section at {offset} fails its CRC")
        yield section
        offset, sequence = section.end, sequence + 1
