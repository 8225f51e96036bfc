"""Block headers, primers, and the choice of a method."""

from __future__ import annotations

import zlib
from typing import NamedTuple

from .. import classic, ctw, filters
from ..decomposition import SHANNON_FANO, Decomposition, read_decomposition
from ..errors import TooNew, require
from ..range_coder import RangeDecoder
from .notation import MAX_NUMBER, Reader
from .sections import ends_in_its_crc

PRIMER, PRIMED, SOLID = 1, 2, 4
STORE = 0
MODELS = {1: ctw.decode, 2: ctw.decode, 3: ctw.decode, 4: classic.decode, 5: classic.decode}
MAX_HEADER = 4096
MAX_SIZE = 1 << 30
MAX_PRIMER_SIZE = 1 << 24


class Block(NamedTuple):
    what: str
    number: int
    mode: int
    primer: int | None
    method: int
    filter: int
    kind: int
    parameters: bytes
    description: bytes
    size: int
    crc: int
    coded: bytes

    @property
    def is_primer(self) -> bool:
        return bool(self.mode & PRIMER)


class Primer(NamedTuple):
    data: bytes
    decomposition: Decomposition


def read_block(reader: Reader) -> Block:
    what = reader.what
    length = reader.take(2)
    header = length + reader.take(int.from_bytes(length, "little") + 4)
    require(len(header) <= MAX_HEADER, f"the header of {what} is too long")
    require(ends_in_its_crc(header), f"the header of {what} fails its CRC")

    fields = Reader(header[2:-4], f"the header of {what}")
    number, mode = fields.varint(MAX_NUMBER), fields.unsigned(8)
    if mode & ~(PRIMER | PRIMED | SOLID):
        raise TooNew(f"block mode {mode:#x}")
    primer = fields.varint(MAX_NUMBER) if mode & PRIMED else None
    method, filter_number, kind = fields.take(3)
    if method != STORE and method not in MODELS:
        raise TooNew(f"method {method}")
    if filter_number not in filters.UNDO:
        raise TooNew(f"filter {filter_number}")
    if kind > SHANNON_FANO:
        raise TooNew(f"decomposition kind {kind}")
    parameters, description = fields.string(), fields.string()
    size = fields.varint(MAX_PRIMER_SIZE if mode & PRIMER else MAX_SIZE)
    coded = reader.take(fields.varint(size))
    crc = fields.unsigned(32)
    fields.finish()

    if method == STORE:
        require(not (filter_number or parameters or mode & PRIMED), f"{what} is stored, but has a model or filter")
    if mode & PRIMED:
        require(not (mode & PRIMER or description), f"{what} is primed, but is a primer or has a decomposition")
    return Block(what, number, mode, primer, method, filter_number, kind, parameters, description, size, crc, coded)


def decode_block(block: Block, primer: Primer | None = None) -> bytes:
    if block.method == STORE:
        data = block.coded
    else:
        known, decomposition = primer or (b"", read_decomposition(block.kind, block.description))
        coder = RangeDecoder(block.coded)
        filtered = bytearray(MODELS[block.method](block.parameters, decomposition, known, coder, block.size))
        filters.UNDO[block.filter](filtered)
        data = bytes(filtered)
    require(len(data) == block.size and zlib.crc32(data) == block.crc, f"the decoded bytes of {block.what} are wrong")
    return data


def decode_primer(block: Block) -> Primer:
    decomposition = read_decomposition(block.kind, block.description)
    require(len(decomposition.codes) == 256, f"{block.what} is a primer, but lacks a leaf for some byte")
    return Primer(decode_block(block), decomposition)


def decode_blocks(blocks: dict[int, Block]) -> dict[int, bytes]:
    """Decode every block, used or not, and return those that are no primers."""
    primers = {number: decode_primer(block) for number, block in blocks.items() if block.is_primer}
    decoded = {}
    for number, block in blocks.items():
        if block.primer is not None:
            require(block.primer in primers, f"the primer of {block.what} does not exist")
            decoded[number] = decode_block(block, primers[block.primer])
        elif not block.is_primer:
            decoded[number] = decode_block(block)
    return decoded
