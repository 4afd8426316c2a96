"""Each kind of graph as batches of edges. An edge is a function of the seed and its own index alone."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from streamcore.runtime.kernels.hashing import scramble
from streamcore.runtime.kernels.instructions import bit_length
from streamcore.runtime.kernels.jit import I64, helper, kernel, signed
from streamcore.runtime.kernels.jit import unsigned as u64

Batches = Iterator[tuple[I64, I64]]

BATCH = 1 << 16
GROUP = 100  # of a planted partition
_INSIDE_PERCENT = 85
_ROAD_PERCENT = 62  # of a grid's edges, which gives a road network's mean degree of 2.5


@helper
def _mix(value: int) -> Any:
    """SplitMix64's step: a bijection on 64-bit words."""
    return u64(scramble(signed(u64(value) + u64(0x9E3779B97F4A7C15))))


def shuffled(ids: I64, count: int, seed: int) -> I64:
    """The ids under a permutation of range(count)."""
    _shuffle(ids := ids.copy(), count, seed)
    return ids


def scattered(ids: I64) -> I64:
    """The ids under a permutation of all 64-bit integers."""
    _scatter(ids := ids.copy())
    return ids


@kernel
def _shuffle(ids: I64, count: int, seed: int) -> None:
    """Walks a bijection on the next power of two until it is in range."""
    bits = max(2, bit_length(u64(count - 1)))
    mask, half, key = u64((1 << bits) - 1), u64(bits // 2), _mix(seed)
    for index in range(len(ids)):
        word = u64(ids[index])
        while True:
            for _ in range(3):
                word = (word * u64(0xD6E8FEB86659FD93) + key) & mask
                word ^= word >> half
            if word < u64(count):
                break
        ids[index] = word


@kernel
def _scatter(ids: I64) -> None:
    for index in range(len(ids)):
        ids[index] = _mix(ids[index])


@kernel
def _rmat_edges(indices: I64, scale: int, seed: int, sources: I64, targets: I64) -> None:
    a, ab, abc = u64(0.57 * 65536), u64(0.76 * 65536), u64(0.95 * 65536)  # Graph500's quadrants
    for place in range(len(indices)):
        state = _mix(u64(indices[place]) ^ _mix(seed))
        source = target = 0
        word = u64(0)
        for level in range(scale):
            if level % 4 == 0:
                word = _mix(state + u64(level))
            draw, word = word & u64(0xFFFF), word >> u64(16)
            source = 2 * source + (draw >= ab)
            target = 2 * target + ((draw >= a) ^ (draw >= ab) ^ (draw >= abc))
        sources[place], targets[place] = source, target


@kernel
def _planted_edges(indices: I64, vertices: int, seed: int, sources: I64, targets: I64) -> None:
    for place in range(len(indices)):
        word, first = _mix(u64(indices[place]) ^ _mix(seed)), sources[place] - sources[place] % GROUP
        inside, draw = word % u64(100) < u64(_INSIDE_PERCENT), signed(word >> u64(11))
        targets[place] = first + draw % min(GROUP, vertices - first) if inside else draw % vertices


@kernel
def _web_edges(indices: I64, pages: int, degree: int, seed: int, sources: I64, targets: I64) -> None:
    for place in range(len(indices)):
        page, word = sources[place], _mix(u64(indices[place]) ^ _mix(seed))
        size = 1 << signed(4 + _mix(page >> 13) % u64(10))  # sites of 16 to 8,192 pages
        home = page - page % size
        links = 2 + signed(_mix(home) % u64(degree - 1))  # sites differ in how densely they link
        kind, draw = word % u64(100), (word >> u64(11)) / 2.0**53
        if indices[place] % degree >= links:
            target = page + 1
        elif kind < u64(70):
            target = page + 1 + int(draw**2 * 4 * links)  # pages nearby
        elif kind < u64(98):
            target = home + int(draw**6 * size)  # the site's menu
        else:
            target = signed(_mix(int(draw**4 * pages)) % u64(pages)) >> 4 << 4  # popular pages anywhere
        targets[place] = min(target, pages - 1)


@kernel
def _draw_below(indices: I64, limit: int, seed: int, draws: I64) -> None:
    for place in range(len(indices)):
        draws[place] = _mix(u64(indices[place]) ^ _mix(seed)) % u64(limit)


@kernel
def _preferential_targets(indices: I64, degree: int, seed: int, targets: I64) -> None:
    """Edge i has the ends 2i and 2i + 1. Its target copies a random earlier end, so by the degrees so far.

    An earlier source is known from its index, and an earlier target is drawn again in the same way.
    """
    for place in range(len(indices)):
        end = 2 * indices[place] + 1
        while end % 2:
            end = signed(_mix(u64(end) ^ _mix(seed)) % u64(end))
        targets[place] = end // 2 // degree


def _draws(indices: I64, limit: int, seed: int) -> I64:
    _draw_below(indices, limit, seed, draws := np.empty_like(indices))
    return draws


def _indices(count: int) -> Iterator[I64]:
    for start in range(0, count, BATCH):
        yield np.arange(start, min(count, start + BATCH))


def rmat(scale: int, seed: int = 1, degree: int = 16) -> Batches:
    """Graph500's generator: 2^scale possible vertices, `degree` edges for each, ids shuffled."""
    for indices in _indices(degree << scale):
        sources, targets = np.empty_like(indices), np.empty_like(indices)
        _rmat_edges(indices, scale, seed, sources, targets)
        yield shuffled(sources, 1 << scale, seed), shuffled(targets, 1 << scale, seed)


def web(scale: int, seed: int = 1, degree: int = 16) -> Batches:
    """2^scale pages in crawl order that link mostly inside their site: local, and slow to converge."""
    for indices in _indices(degree << scale):
        sources, targets = indices // degree, np.empty_like(indices)
        _web_edges(indices, 1 << scale, degree, seed, sources, targets)
        yield sources, targets


def planted(vertices: int, seed: int = 1, degree: int = 16) -> Batches:
    """Groups of consecutive ids. Each vertex makes `degree` edges, most of them inside its group."""
    for indices in _indices(degree * vertices):
        sources, targets = indices // degree, np.empty_like(indices)
        _planted_edges(indices, vertices, seed, sources, targets)
        yield sources, targets


def uniform(vertices: int, seed: int = 1, degree: int = 16) -> Batches:
    """Pairs drawn evenly, so that nearly all vertices have about the same degree."""
    for indices in _indices(degree * vertices):
        yield _draws(2 * indices, vertices, seed), _draws(2 * indices + 1, vertices, seed)


def preferential(vertices: int, seed: int = 1, degree: int = 16) -> Batches:
    """Barabási and Albert's model: each new vertex links to `degree` others, in proportion to their degrees."""
    for indices in _indices(degree * vertices):
        _preferential_targets(indices, degree, seed, targets := np.empty_like(indices))
        yield indices // degree, targets


def road(side: int, seed: int = 1) -> Batches:
    """A grid in row order with some edges missing: low degrees, long paths, and many small components."""
    for indices in _indices(2 * side * side):
        cells, downward = np.divmod(indices, 2)
        linked = np.where(downward, cells < side * (side - 1), cells % side < side - 1)
        linked &= _draws(indices, 100, seed) < _ROAD_PERCENT
        yield cells[linked], (cells + np.where(downward, side, 1))[linked]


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


GENERATORS: dict[str, Callable[..., Batches]] = {
    kind.__name__: kind for kind in (rmat, web, planted, uniform, preferential, road, path, grid, star, matching)
}
