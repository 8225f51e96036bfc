"""classic.md: the methods `classic` and `snake`. Names are those of the page."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import accumulate
from typing import NamedTuple

from .decomposition import Decomposition
from .errors import require
from .range_coder import RangeDecoder

Pair = tuple[int, int]
Place = tuple[int, int, int]

ALPHA, KT, ZERO_REDUNDANCY = range(3)
ZERO = -(1 << 24)
OCTAVE = list(accumulate(range(255), lambda value, _: value * 4283353945 >> 32, initial=1 << 32))
KT_RUN = list(accumulate(range(255), lambda value, i: value * (2 * i + 1) // (2 * i + 2), initial=1 << 33))


@cache
def log(x: int) -> int:
    if x == 0:
        return ZERO
    r = x.bit_length() - 1
    m = (x << 31) >> r
    for _ in range(9):
        m = m * m >> 31
        b = m >> 32
        m >>= b
        r = 2 * r + b
    return (r + 1) >> 1


def ratio(x: int, y: int) -> int:
    return log(x) - log(y)


def fraction(s: int) -> int:
    return OCTAVE[s % 256] >> (s // 256)


JACOBIAN = [log((1 << 32) + fraction(s)) - 8192 for s in range(2560)]


def add(x: int, y: int) -> int:
    return max(x, y) + JACOBIAN[min(abs(x - y), 2559)]


def mix(odds: int, first: Pair, second: Pair) -> Pair:
    whole = add(odds, 0)
    return add(odds + first[0], second[0]) - whole, add(odds + first[1], second[1]) - whole


def probability(pair: Pair) -> int:
    q = max(1, fraction(add(*pair) - min(pair)) >> 16)
    return q if pair[1] < pair[0] else 65536 - q


def counted(counts: Pair, bit: int, limit: int) -> Pair:
    zeros, ones = counts[0] + 1 - bit, counts[1] + bit
    return ((zeros + 1) // 2, (ones + 1) // 2) if max(zeros, ones) > limit else (zeros, ones)


@cache
def estimate(estimator: int, counts: Pair) -> Pair:
    alpha = 16 if estimator == ALPHA else 2
    whole = alpha * sum(counts) + 2
    e = ratio(alpha * counts[0] + 1, whole), ratio(alpha * counts[1] + 1, whole)
    if estimator == ZERO_REDUNDANCY and counts.count(0) == 1:
        certain = (0, ZERO) if counts[0] else (ZERO, 0)
        return mix(log(KT_RUN[sum(counts)]) - 8192, e, certain)
    return e


def child(key: int, symbol: int) -> int:
    return ((key ^ key >> 32) + symbol + 1) * 0x9E3779B97F4A7C15 % (1 << 64)


class Window(bytearray):
    """The bytes so far. Its length is the page's `n`."""

    def symbol(self, position: int, d: int) -> int:
        return self[position - 1 - d] if position > d else 0

    def shared(self, earlier: int, start: int, limit: int) -> int:
        for d in range(start, limit):
            if self.symbol(earlier, d) != self.symbol(len(self), d):
                return d
        return limit


class Node(NamedTuple):
    counts: Pair
    beta: int = 0
    position: int | None = None  # None in an inner node


class NodeTable:
    EMPTY_BUCKET = ((0, Node((0, 0))),) * 8

    def __init__(self, table_bits: int) -> None:
        self.size = 1 << (table_bits - 6)
        self.buckets: dict[int, list[tuple[int, Node]]] = {}

    def find(self, tree: int, key: int) -> tuple[Place, Node | None]:
        bucket = ((key >> 40) + tree) % self.size
        check = max(1, (key >> 24) % 65536 ^ tree)
        ways: Sequence[tuple[int, Node]] = self.buckets.get(bucket, self.EMPTY_BUCKET)
        for way, (its_check, node) in enumerate(ways):
            if its_check == check:
                return (bucket, way, check), node
        way = min(range(8), key=lambda way: (sum(ways[way][1].counts), way ^ check % 8))
        return (bucket, way, check), None

    def store(self, place: Place, node: Node) -> None:
        bucket, way, check = place
        self.buckets.setdefault(bucket, list(self.EMPTY_BUCKET))[way] = check, node


class ContextTrees:
    """The CTW model. The lists `places`, `counts` and `weighted` run from depth 0 to `L`."""

    def __init__(self, window: Window, depth: int, estimator: int, table_bits: int) -> None:
        self.window = window
        self.depth = depth
        self.estimator = estimator
        self.table = NodeTable(table_bits)
        self.displaced: list[tuple[int, int, Node]] = []
        self.keys: list[int] = []
        self.places: list[Place] = []
        self.counts: list[Pair] = []
        self.betas: list[int] = []
        self.weighted: list[Pair] = []
        self.previous = 0

    def start_byte(self) -> None:
        self.keys = [1]
        for d in range(self.depth):
            self.keys.append(child(self.keys[d], self.window.symbol(len(self.window), d)))
        for tree, key, node in self.displaced:
            self.table.store(self.table.find(tree, key)[0], node)
        self.displaced = []

    def descend(self, tree: int) -> None:
        self.places, self.counts, self.betas = [], [], []
        self.previous = 0
        sinking = None
        for d, key in enumerate(self.keys):
            place, node = self.table.find(tree, key)
            if sinking is not None:
                node, sinking = sinking, None
            self.places.append(place)
            self.counts.append((0, 0) if node is None else node.counts)
            if node is None:
                return
            if node.position is None:
                self.betas.append(node.beta)
                continue
            s = self.window.shared(node.position, d, self.depth)
            if s == self.depth:
                self.previous = node.position
                return
            if s > d:
                sinking = node
            else:
                self.displaced.append((tree, child(key, self.window.symbol(node.position, d)), node))
            self.betas.append(-128)

    def weigh(self) -> Pair:
        self.weighted = [estimate(self.estimator, counts) for counts in self.counts]
        for d in reversed(range(len(self.counts) - 1)):
            self.weighted[d] = mix(self.betas[d], self.weighted[d], self.weighted[d + 1])
        return self.weighted[0]

    def update(self, bit: int) -> None:
        for d, counts in enumerate(self.counts[:-1]):
            evidence = estimate(self.estimator, counts)[bit] - self.weighted[d + 1][bit]
            beta = max(-2500, min(2500, (63 * self.betas[d] + 40 * evidence + 32) >> 6))
            self.table.store(self.places[d], Node(counted(counts, bit, 255), beta))
        self.table.store(self.places[-1], Node(counted(self.counts[-1], bit, 15), position=len(self.window)))

    def seen(self, d: int) -> Pair:
        return self.counts[min(d, len(self.counts) - 1)]


class Companion:
    """The PPMA model. `weights` and `next` hold the depths from -1 to `top`."""

    def __init__(self, trees: ContextTrees, decomposition: Decomposition, link_bits: int) -> None:
        self.trees = trees
        self.decomposition = decomposition
        self.reach = 1 << link_bits
        self.links: dict[int, int] = {}
        self.votes: dict[int, int] = {}
        self.weights: dict[int, int] = {}
        self.next: dict[int, Pair] = {}

    def candidates(self) -> list[tuple[int, int]]:
        window = self.trees.window
        c = self.links[len(window) % self.reach] = self.trees.previous
        found: list[tuple[int, int]] = []
        while len(found) < 30 and c > 0 and len(window) - c < self.reach:
            found.append((window[c], window.shared(c, self.trees.depth, 25)))
            c = self.links.get(c % self.reach, 0)
        return found

    def start_byte(self) -> None:
        tree_depth = self.trees.depth
        candidates = self.candidates()
        escaped = 0
        share = {tree_depth: ZERO}
        for d in range(25, tree_depth, -1):
            share[d] = escaped - log(6 + sum(depth >= d for _, depth in candidates))
            escaped = share[d] + log(6)
        for d in range(tree_depth + 1, 26):
            share[d] = add(share[d], share[d - 1])

        self.votes = {}
        for byte, depth in candidates:
            if depth > tree_depth:
                code = self.decomposition.codes[byte]
                self.votes[code] = add(self.votes[code], share[depth]) if code in self.votes else share[depth]

        self.weights = {}
        for d in range(tree_depth, -1, -1):
            total = sum(self.trees.seen(d))
            self.weights[d] = escaped + ratio(total, total + 6)
            escaped += ratio(6, total + 6)
        self.weights[-1] = escaped

    def predict(self, tree: int) -> Pair:
        sums = [ZERO, ZERO]
        self.next = {}
        for d, weight in sorted(self.weights.items()):
            c = self.trees.seen(d) if d >= 0 else self.decomposition.leaves_under[tree]
            if sum(c) == 0:
                break
            self.next[d] = weight + ratio(c[0], sum(c)), weight + ratio(c[1], sum(c))
            sums = [add(sums[b], self.next[d][b]) for b in (0, 1)]
        for decisions, weight in self.votes.items():
            sums[decisions % 2] = add(sums[decisions % 2], weight)
        whole = add(*sums)
        return sums[0] - whole, sums[1] - whole

    def update(self, bit: int) -> None:
        self.weights = {d: pair[bit] for d, pair in self.next.items()}
        self.votes = {decisions >> 1: weight for decisions, weight in self.votes.items() if decisions % 2 == bit}


class Snake:
    def __init__(self) -> None:
        self.odds = 0
        self.switches = [0, 0]
        self.bytes = 0

    def switch(self) -> None:
        whole = 3 * self.bytes + 2
        stays, arrives = [0, 0], [0, 0]
        for s, w in enumerate((self.odds, 0)):
            k = 3 * self.switches[s] + 1
            stays[s] = w + max(ratio(whole - k, whole), -256)
            arrives[1 - s] = w + min(ratio(k, whole), -256)
        self.odds = add(stays[0], arrives[0]) - add(stays[1], arrives[1])
        self.switches = [self.switches[1 - s] + 1 if stays[s] < arrives[s] else self.switches[s] for s in (0, 1)]
        self.bytes += 1
        if self.bytes == 12:
            self.bytes = 6
            self.switches = [count // 2 for count in self.switches]


def decode(parameters: bytes, decomposition: Decomposition, primer: bytes, coder: RangeDecoder, size: int) -> bytes:
    require(len(parameters) == 4, "the parameters of a classic block are not four bytes")
    depth, estimator, table_bits, link_bits = parameters
    require(
        1 <= depth <= 24 and estimator <= 2 and 12 <= table_bits <= 30 and (link_bits == 0 or 8 <= link_bits <= 24),
        "a parameter of a classic block is out of range",
    )
    window = Window()
    trees = ContextTrees(window, depth, estimator, table_bits)
    companion = Companion(trees, decomposition, link_bits) if link_bits else None
    snake = Snake()

    for n in range(len(primer) + size):
        known = decomposition.codes[primer[n]] if n < len(primer) else None
        trees.start_byte()
        tree = 0
        while tree >= 0:
            trees.descend(tree)
            pair = ctw = trees.weigh()
            if companion:
                if tree == 0:
                    companion.start_byte()
                ppma = companion.predict(tree)
                pair = mix(snake.odds, ctw, ppma)
            if known is None:
                bit = coder.decode(probability(pair))
            else:
                known, bit = divmod(known, 2)
            if companion:
                snake.odds += ctw[bit] - ppma[bit]
                companion.update(bit)
            trees.update(bit)
            tree = decomposition.children[tree][bit]
        if companion:
            snake.switch()
        window.append(~tree)
    return bytes(window[len(primer) :])
