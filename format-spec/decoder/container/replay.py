"""From the records of all commits to the last state, and the rules that its entries must keep."""

import os
import zlib
from functools import cache

from ..errors import Damaged
from .blocks import Block
from .commits import Archive
from .groups import Entry, Type


def refuse_if(condition: bool, entry: Entry, reason: str) -> None:
    if condition:
        raise Damaged(f"refused {os.fsdecode(entry.path)!r}: {reason}")


def replay(archive: Archive) -> dict[bytes, Entry]:
    state: dict[bytes, Entry] = {}
    is_repeat: dict[bytes, bool] = {}
    for records in archive.commits:
        added: set[bytes] = set()
        for record in records:
            if record.type == Type.REMOVAL:
                state.pop(record.path, None)
                added.discard(record.path)
            else:
                state[record.path] = record
                is_repeat[record.path] = record.path in added
                added.add(record.path)

    first_links: dict[int, Entry] = {}
    for entry in state.values():
        refuse_if(is_repeat[entry.path], entry, "one commit has it twice")
        check_path(entry, state)
        check_extents(entry, archive.blocks)
        refuse_if(entry.type == Type.SYMLINK and not entry.target, entry, "its target is empty")
        refuse_if(any(not name for name, _ in entry.attributes), entry, "an attribute has no name")
        if entry.link_group is not None:
            refuse_if(entry.type == Type.DIRECTORY, entry, "a directory cannot be a hard link")
            first = first_links.setdefault(entry.link_group, entry)
            refuse_if(substance(entry) != substance(first), entry, "it differs from another name of its link group")
    return state


def substance(entry: Entry) -> object:
    return entry.type, entry.target, entry.device, entry.extents


def check_path(entry: Entry, state: dict[bytes, Entry]) -> None:
    refuse_if(any(part in (b"", b".", b"..") for part in entry.path.split(b"/")), entry, "its path is not plain")
    above = entry.path
    while above := above.rpartition(b"/")[0]:
        is_blocked = above in state and state[above].type != Type.DIRECTORY
        refuse_if(is_blocked, entry, "it lies beneath an entry that is not a directory")


def check_extents(entry: Entry, blocks: dict[int, Block]) -> None:
    for number, offset, length in entry.extents:
        if number:
            refuse_if(number not in blocks, entry, f"block {number} does not exist")
            refuse_if(blocks[number].is_primer, entry, f"block {number} is a primer")
            refuse_if(offset + length > blocks[number].size, entry, f"it reaches past block {number}")


def check_contents(state: dict[bytes, Entry], blocks: dict[int, bytes]) -> None:
    for entry in state.values():
        crc = 0
        for block, offset, length in entry.extents:
            crc = zlib.crc32(blocks[block][offset : offset + length], crc) if block else crc_after_zeros(crc, length)
        refuse_if(crc != entry.crc, entry, "its contents fail their CRC")


def crc_after_zeros(crc: int, count: int) -> int:
    """A hole can be too long to feed to zlib. Each zero byte multiplies the CRC's register by x^8."""
    register = crc ^ 0xFFFFFFFF
    for doublings in range(count.bit_length()):
        if count >> doublings & 1:
            register = multiply(register, zeros_factor(doublings))
    return register ^ 0xFFFFFFFF


@cache
def zeros_factor(doublings: int) -> int:
    if doublings == 0:
        return 1 << (31 - 8)
    half = zeros_factor(doublings - 1)
    return multiply(half, half)


def multiply(a: int, b: int) -> int:
    """Multiply modulo the CRC's polynomial. The highest bit is the coefficient of x^0."""
    product = 0
    for bit in reversed(range(32)):
        if a >> bit & 1:
            product ^= b
        b = b >> 1 ^ (0xEDB88320 if b & 1 else 0)
    return product
