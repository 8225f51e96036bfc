"""The section "Notation" of ctw.md, which ctw-features.md uses too."""

M64, M32 = (1 << 64) - 1, (1 << 32) - 1
GOLDEN = 0x9E3779B97F4A7C15


class History:
    def __init__(self) -> None:
        self.past = bytearray()
        self.recent = 0

    def append(self, byte: int) -> None:
        self.past.append(byte)
        self.recent = (self.recent << 8 | byte) & M64


def hash32(x: int) -> int:
    return (x * GOLDEN & M64) >> 32


def clamp(x: int, low: int, high: int) -> int:
    return low if x < low else high if x > high else x


def sat(x: int) -> int:
    return -32768 if x < -32768 else 32767 if x > 32767 else x


def scale(x: int, f: int) -> int:
    return (x * f + 16384) >> 15


def sign(x: int) -> int:
    return (x > 0) - (x < 0)


def ones(x: int) -> int:
    return bin(x).count("1")


def ilog2(x: int) -> int:
    return x.bit_length() - 1


def log(x: int) -> int:
    return 256 * ilog2(x) + (x << 8 >> ilog2(x)) - 256


def squash_table() -> list[int]:
    table, odds = [0] * 4096, 1 << 32
    for i in range(2048):
        table[2047 - i] = max(1, (odds << 16) // (odds + (1 << 32)))
        table[2048 + i] = 65536 - table[2047 - i]
        odds = odds * 4271771996 >> 32
    return table


SQUASH = squash_table()


def squash(logit: int) -> int:
    return SQUASH[(clamp(logit, -4096, 4095) + 4096) >> 1]
