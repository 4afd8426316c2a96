"""Write test graphs of any size as edge lists, in a few megabytes of memory.

    python -m tools.bench.generate rmat 22 rmat-22.txt

Every edge is a function of the seed and its own index, so a graph is the same on every machine.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

import numba
import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.int64]
Batches = Iterator[tuple[Ids, Ids]]

BATCH = 1 << 18
u64 = np.uint64
jit = numba.njit(nogil=True, cache=True)


@jit
def mix(value: int) -> int:
    """SplitMix64's finaliser: a bijection on 64-bit words."""
    word = u64(value) + u64(0x9E3779B97F4A7C15)
    word = (word ^ word >> u64(30)) * u64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> u64(27)) * u64(0x94D049BB133111EB)
    return word ^ word >> u64(31)


@jit
def shuffled(ids: Ids, count: int, seed: int) -> Ids:
    """The ids under a permutation of range(count), which walks a bijection on the next power of two."""
    bits = max(2, int(np.ceil(np.log2(max(count, 2)))))
    mask, half, key = u64((1 << bits) - 1), u64(bits // 2), mix(seed)
    out = np.empty_like(ids)
    for index in range(len(ids)):
        word = u64(ids[index])
        while True:
            for _ in range(3):
                word = (word * u64(0xD6E8FEB86659FD93) + key) & mask
                word ^= word >> half
            if word < u64(count):
                break
        out[index] = word
    return out


@jit
def scattered(ids: Ids) -> Ids:
    return np.array([np.int64(mix(value)) for value in ids])


@jit
def _rmat_edges(indices: Ids, scale: int, seed: int) -> tuple[Ids, Ids]:
    sources, targets = np.empty_like(indices), np.empty_like(indices)
    a, ab, abc = u64(0.57 * 65536), u64(0.76 * 65536), u64(0.95 * 65536)  # Graph500's quadrants
    for place in range(len(indices)):
        state = mix(u64(indices[place]) ^ mix(seed))
        source = target = 0
        word = u64(0)
        for level in range(scale):
            if level % 4 == 0:
                word = mix(state + u64(level))
            draw, word = word & u64(0xFFFF), word >> u64(16)
            source = 2 * source + (draw >= ab)
            target = 2 * target + ((draw >= a) ^ (draw >= ab) ^ (draw >= abc))
        sources[place], targets[place] = source, target
    return sources, targets


@jit
def _web_edges(indices: Ids, pages: int, degree: int, seed: int) -> tuple[Ids, Ids]:
    sources, targets = indices // degree, np.empty_like(indices)
    for place in range(len(indices)):
        page, word = sources[place], mix(u64(indices[place]) ^ mix(seed))
        size = 1 << np.int64(4 + mix(page >> 13) % u64(10))  # sites of 16 to 8,192 pages
        home = page - page % size
        links = 2 + np.int64(mix(home) % u64(degree - 1))  # sites differ in how densely they link
        kind, draw = word % u64(100), (word >> u64(11)) / 2.0**53
        if indices[place] % degree >= links:
            target = page + 1
        elif kind < u64(70):
            target = page + 1 + int(draw**2 * 4 * links)  # pages nearby
        elif kind < u64(98):
            target = home + int(draw**6 * size)  # the site's menu
        else:
            target = np.int64(mix(int(draw**4 * pages)) % u64(pages)) >> 4 << 4  # popular pages anywhere
        targets[place] = min(target, pages - 1)
    return sources, targets


@jit
def _text(sources: Ids, targets: Ids) -> NDArray[np.uint8]:
    out = np.empty(42 * len(sources), np.uint8)
    at = len(out)
    for index in range(len(sources) - 1, -1, -1):
        for value, ending in ((targets[index], 10), (sources[index], 32)):
            at -= 1
            out[at] = ending
            digits = u64(0) - u64(value) if value < 0 else u64(value)
            while True:
                at -= 1
                out[at], digits = u64(48) + digits % u64(10), digits // u64(10)
                if digits == 0:
                    break
            if value < 0:
                at -= 1
                out[at] = 45
    return out[at:]


def _indices(count: int) -> Iterator[Ids]:
    for start in range(0, count, BATCH):
        yield np.arange(start, min(count, start + BATCH))


def rmat(scale: int, seed: int = 1, degree: int = 16) -> Batches:
    """Graph500's generator: 2^scale possible vertices, `degree` edges for each, ids shuffled."""
    for indices in _indices(degree << scale):
        sources, targets = _rmat_edges(indices, scale, seed)
        yield shuffled(sources, 1 << scale, seed), shuffled(targets, 1 << scale, seed)


def web(scale: int, seed: int = 1, degree: int = 16) -> Batches:
    """2^scale pages in crawl order that link mostly inside their site: local, and slow to converge."""
    for indices in _indices(degree << scale):
        yield _web_edges(indices, 1 << scale, degree, seed)


def path(vertices: int, seed: int = 1) -> Batches:
    for indices in _indices(vertices - 1):
        yield shuffled(indices, vertices, seed), shuffled(indices + 1, vertices, seed)


def grid(side: int, seed: int = 1) -> Batches:
    for cells in _indices(side * side):
        for step, linked in ((1, cells % side < side - 1), (side, cells < side * (side - 1))):
            yield (shuffled(cells[linked], side * side, seed), shuffled(cells[linked] + step, side * side, seed))


def star(leaves: int, seed: int = 1) -> Batches:
    for indices in _indices(leaves):
        yield shuffled(np.zeros_like(indices), leaves + 1, seed), shuffled(indices + 1, leaves + 1, seed)


def matching(edges: int, seed: int = 1) -> Batches:
    """Disjoint edges on ids scattered over all 64 bits."""
    for indices in _indices(edges):
        yield scattered(2 * indices + seed), scattered(2 * indices + seed + 1)


KINDS: dict[str, Callable[..., Batches]] = {kind.__name__: kind for kind in (rmat, web, path, grid, star, matching)}


def write(batches: Batches, file: BinaryIO) -> None:
    for sources, targets in batches:
        file.write(_text(sources, targets).data)


def save(batches: Batches, target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f"{target.name}.part")
    with open(draft, "wb") as file:
        write(batches, file)
    return draft.replace(target)


def main() -> None:
    parser = argparse.ArgumentParser(description="Write a generated graph as an edge list.")
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("size", type=int, help="the scale for rmat and web; otherwise a count")
    parser.add_argument("output", help="a file, or - for standard output")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--degree", type=int, help="edges for each vertex, in rmat and web (default 16)")
    args = parser.parse_args()
    batches = KINDS[args.kind](args.size, args.seed, *filter(None, [args.degree]))
    if args.output == "-":
        write(batches, sys.stdout.buffer)
    else:
        save(batches, Path(args.output))


if __name__ == "__main__":
    main()
