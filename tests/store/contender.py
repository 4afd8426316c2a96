"""One process of the stress test: `python -m tests.store.contender STORE ROLE NUMBER LOCKS`. It runs until killed.

A writer adds paths of two edges, each on vertices of its own, and prints the first of those once it is acknowledged.
So every generation is the clique and some such paths, and a reader can tell a right answer without knowing which.
"""

import fcntl
import itertools
import random
import sys
import time
import warnings

import streamcore as sc
from tests.support import rows

CLIQUE = [(u, v) for u in range(5) for v in range(u)]


def write(store, first, rng):
    sc.update_graph(store, add=[(first, first + 1), (first + 1, first + 2)], compact=rng.random() < 0.3, threads=1)
    return first


def index(store, *_):
    sc.build_index(store, weights="degree", threads=1)


def read(store, _, rng):
    with sc.open_graph(store, threads=1) as graph:
        cores = dict(rows(sc.core_numbers(graph, fresh=rng.random() < 0.5)))
        assert (len(cores), graph.edges) == (graph.vertices, 10 + (len(cores) - 5) // 3 * 2)
        assert all(core == (4 if vertex < 5 else 1) for vertex, core in cores.items())
        (found,) = sc.influential_communities(graph, 4, 1, weights="degree", method="index").communities
        assert sorted(found.members) == list(range(5))
        assert sc.check_store(graph).ok


if __name__ == "__main__":
    store, role, number, locks = sys.argv[1:]
    if locks == "none":
        fcntl.flock = lambda *_: None
    warnings.simplefilter("ignore", sc.StreamcoreWarning)
    rng = random.Random(number)
    for first in itertools.count(int(number) * 10**6, 10):
        try:
            print(globals()[role](store, first, rng), flush=True)
        except sc.StoreError as error:
            if locks != "none" or "try again" not in str(error).lower():
                raise
            print("again", flush=True)
        time.sleep(rng.random() * (0.6 if role == "write" else 0.1))
