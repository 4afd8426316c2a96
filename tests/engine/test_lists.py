import numpy as np
from hypothesis import given, settings

from streamcore.engine.lists.list_cache import ListCache
from streamcore.engine.sweep import Sweep
from tests import oracles
from tests.support import graphs, imported, job, numbers_of, thread_counts, tuned, tunings


@settings(max_examples=20)
@given(graphs, tunings, thread_counts)
def test_lists_on_demand_are_right_and_no_window_is_decoded_twice(pairs, tuning, threads):
    with tuned(**tuning), job(threads) as work:
        graph = imported(pairs, directed=True)
        numbers, sweep, found = numbers_of(graph), Sweep(work, graph, "out-arcs"), {}
        lists, wanted = ListCache(sweep), np.array(list(numbers.values()), np.uint32)
        for batch in (wanted[::2], wanted[1::2]):
            for vertex, neighbors in lists.lists_of(batch):
                found.setdefault(vertex, []).extend(neighbors.tolist())
        assert sweep.decoded == graph.edges
    expected = oracles.counted_neighbors(pairs, "out")
    assert found == {numbers[v]: sorted(map(numbers.get, others)) for v, others in expected.items() if others}
