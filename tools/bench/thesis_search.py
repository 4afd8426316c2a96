"""The second phase of Filippov's search as his section 2.2.2 gives it, as a peer for small graphs."""

from collections import defaultdict

import networkx as nx

from streamcore.search.dense.noise import least_kept

_DEGREES = {2: 1, 3: 1, 4: 1, 5: 2, 6: 2, 7: 3, 8: 3}
_MOST_GROWTH = 8  # members for each query vertex; distant noise would keep it growing for minutes


def kept_by_thesis(graph: nx.Graph, cores: dict[int, int], query: list[int]) -> set[int]:
    """Grow until the query is connected, and keep the vertices that have reached Table 1's degree.

    Table 1's share stays in any case, by degree. The query must lie in one component of its least core.
    """
    k, members, pieces = min(cores[vertex] for vertex in query), set(), nx.utils.UnionFind()
    touched: dict[int, list[int]] = defaultdict(list)  # each vertex's neighbors among the members

    def add(vertex: int) -> None:
        members.add(vertex)
        pieces.union(vertex, *touched[vertex])
        for other in graph[vertex]:
            if cores[other] >= k:
                touched[other].append(vertex)

    def priority(vertex: int) -> tuple[int, int, int]:
        inside = touched[vertex]
        helped = sum(len(touched[other]) < k for other in inside)
        return len({piece[other] for other in inside}), helped - max(0, k - len(inside)), len(graph[vertex])

    for vertex in query:
        add(vertex)
    while len({pieces[vertex] for vertex in query}) > 1 and len(members) < _MOST_GROWTH * len(query):
        piece = {vertex: pieces[vertex] for vertex in members}
        add(max(touched.keys() - members, key=priority))
    ranked = sorted(query, key=lambda vertex: -len(touched[vertex]))
    return {*ranked[: least_kept(len(query))], *(v for v in query if len(touched[v]) >= _DEGREES.get(len(query), 4))}
