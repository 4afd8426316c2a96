"""What holds for the answers of both methods."""

from itertools import combinations

import pytest

from tests import oracles

TWO_CLIQUES = [*combinations(range(8), 2), *combinations(range(10, 18), 2), (7, 9), (9, 10), (30, 31), (40, 40)]


def assert_sound(found, pairs, query):
    lists, members = oracles.counted_neighbors(pairs), set(found.members)
    degrees = [len(members.intersection(lists[v])) for v in members]
    assert found.size == len(members) == len(found.members)
    assert oracles.component(lists, min(members), members) == members
    assert (found.kept, found.dropped) == (sorted(members & set(query)), sorted(set(query) - members))
    assert (found.min_degree, 2 * found.edges) == (min(degrees), sum(degrees))
    assert found.density == pytest.approx(sum(degrees) / max(1, len(members) * (len(members) - 1)))
    leaving = sum(other not in members for v in members for other in lists[v])
    volumes = [sum(len(lists[v]) for v in lists if (v in members) == side) for side in (True, False)]
    assert found.conductance == pytest.approx(leaving / max(1, min(volumes)))
