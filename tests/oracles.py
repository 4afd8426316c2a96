"""Answers written from the definitions. They share no code with the product."""

from fractions import Fraction
from itertools import combinations, product
from math import inf, prod

import numpy as np


def simple(pairs, directed=False):
    """The distinct edges without self-loops; smaller end first unless directed."""
    return {(u, v) if directed else tuple(sorted((u, v))) for u, v in pairs if u != v}


def counted_neighbors(pairs, mode="undirected"):
    """For each vertex, the vertices that count towards its degree."""
    lists = {vertex: [] for pair in pairs for vertex in pair}
    for u, v in simple(pairs, directed=mode != "undirected"):
        if mode != "in":
            lists[u].append(v)
        if mode != "out":
            lists[v].append(u)
    return lists


def core_numbers(pairs, mode="undirected"):
    """The k-core is what is left after deleting vertices of degree below k until there are none."""
    lists = counted_neighbors(pairs, mode)
    cores, alive, k = {}, set(lists), 0
    while alive:
        cores.update(dict.fromkeys(alive, k))
        k += 1
        while weak := {v for v in alive if sum(u in alive for u in lists[v]) < k}:
            alive -= weak
    return cores


def influential_communities(pairs, weights, k, non_containing=False):
    """Every (influence, members), strongest first, by trying every set of vertices. For tiny graphs."""
    lists = counted_neighbors(pairs)

    def lightest(members):
        return min((weights[v], v) for v in members)

    subsets = (set(chosen) for size in range(k + 1, len(lists) + 1) for chosen in combinations(lists, size))
    cohesive = [
        members
        for members in subsets
        if all(len(members.intersection(lists[v])) >= k for v in members)
        and component(lists, min(members), members) == members
    ]
    found = [h for h in cohesive if not any(h < other and lightest(other) == lightest(h) for other in cohesive)]
    if non_containing:
        found = [h for h in found if not any(other < h for other in found)]
    return [(lightest(h)[0], h) for h in sorted(found, key=lightest, reverse=True)]


def communities_by_prefix(pairs, weights, k, non_containing=False):
    """The same for larger graphs: the largest cohesive, connected set in which each vertex is the lightest."""
    lists, found = counted_neighbors(pairs), []
    order = sorted(lists, key=lambda v: (weights[v], v), reverse=True)
    for place, vertex in enumerate(order):
        alive = set(order[: place + 1])
        while weak := {v for v in alive if len(alive.intersection(lists[v])) < k}:
            alive -= weak
        if vertex in alive:
            found.append((weights[vertex], component(lists, vertex, alive)))
    return [(w, h) for w, h in found if not (non_containing and any(other < h for _, other in found))]


def component(lists, vertex, allowed):
    reached, frontier = {vertex}, {vertex}
    while frontier := {u for v in frontier for u in lists[v] if u in allowed} - reached:
        reached |= frontier
    return reached


def exact_spread(chances, seeds, model):
    return sum(exact_reach(chances, seeds, model).values())


def exact_reach(chances, seeds, model):
    """Each vertex's chance of being reached, over every world of live arcs. `chances` are by arc."""
    heads = sorted({head for _, head in chances})
    if model == "ic":
        choices = [[({arc}, p), (set(), 1 - p)] for arc, p in chances.items()]
    else:  # each vertex listens to one in-neighbor at most
        choices = [[({arc}, p) for arc, p in chances.items() if arc[1] == head] for head in heads]
        choices = [[*options, (set(), 1 - sum(p for _, p in options))] for options in choices]
    expected = {}
    for world in product(*choices):
        live, reached = set().union(*(arcs for arcs, _ in world)), set(seeds)
        while more := {head for tail, head in live if tail in reached} - reached:
            reached |= more
        chance = prod(p for _, p in world)
        expected |= {vertex: expected.get(vertex, 0) + chance for vertex in reached}
    return expected


def plain_greedy(sketches, vertices, k):
    seeds = []
    for _ in range(k):
        left = [v for v in range(vertices) if v not in seeds]
        seeds.append(max(left, key=lambda v: (sum(v in sketch for sketch in sketches), -v)))
        sketches = [sketch for sketch in sketches if seeds[-1] not in sketch]
    return seeds


def core_components(pairs):
    """Every distinct connected component of a k-core, with the largest k for which it is one."""
    lists, cores, found = counted_neighbors(pairs), core_numbers(pairs), {}
    for k in range(max(cores.values(), default=0) + 1):
        alive = {v for v in lists if cores[v] >= k}
        found.update({frozenset(component(lists, v, alive)): k for v in alive})
    return found


def best_min_degree(pairs, query):
    """Over every connected set that holds the query, or None if there is none. For tiny graphs."""
    lists = counted_neighbors(pairs)
    rest = sorted(set(lists) - set(query))
    sets = ({*query, *more} for size in range(len(rest) + 1) for more in combinations(rest, size))
    connected = (members for members in sets if component(lists, min(members), members) == members)
    return max((min(len(members.intersection(lists[v])) for v in members) for members in connected), default=None)


def component_numbers(pairs):
    """Counted from 0 by falling size, then by least id."""
    lists = counted_neighbors(pairs)
    found = {frozenset(component(lists, vertex, lists)) for vertex in lists}
    ordered = sorted(found, key=lambda members: (-len(members), min(members)))
    return {vertex: number for number, members in enumerate(ordered) for vertex in members}


def pagerank(vertices, arcs, damping=0.85, personalization=None):
    """The stationary distribution of the walk, by solving its equations. `arcs` maps each arc to its weight."""
    place = {vertex: index for index, vertex in enumerate(vertices)}
    jumps = np.array([1 if personalization is None else personalization.get(v, 0) for v in place], float)
    jumps /= jumps.sum()
    walk = np.zeros((len(place), len(place)))
    for (tail, head), weight in arcs.items():
        walk[place[head], place[tail]] = weight
    for column in walk.T:
        column[:] = column / column.sum() if column.any() else jumps
    return dict(zip(place, np.linalg.solve(np.eye(len(place)) - damping * walk, (1 - damping) * jumps), strict=True))


def distances(vertices, lengths, source):
    """Of the shortest paths. `lengths` maps each arc to its length."""
    found = {vertex: 0 if vertex == source else inf for vertex in vertices}
    for _ in vertices:
        for (tail, head), length in lengths.items():
            found[head] = min(found[head], found[tail] + length)
    return found


def greedy_within(sketches, costs, spend, k, price):
    """Take the affordable vertex that covers most for its price, while any covers anything."""
    seeds = []
    while len(seeds) < k:
        left = spend - sum(costs[seed] for seed in seeds)
        gains = {v: sum(v in sketch for sketch in sketches) for v, cost in enumerate(costs) if cost <= left}
        if not any(gains.values()):
            break
        seeds.append(max(gains, key=lambda v: (gains[v] / price(costs[v]), -v)))
        sketches = [sketch for sketch in sketches if seeds[-1] not in sketch]
    return seeds


def weighted_core_numbers(vertices, counted):
    """`counted[v]` lists (neighbor, weight). The weakest of each subgraph bounds all its members from below."""
    cores, alive = dict.fromkeys(vertices, Fraction(0)), set(vertices)
    while alive:
        strengths = {v: sum(Fraction(weight) for u, weight in counted[v] if u in alive) for v in alive}
        least = min(strengths.values())
        cores |= {v: max(cores[v], least) for v in alive}
        alive -= {v for v in alive if strengths[v] == least}
    return {v: float(core) for v, core in cores.items()}


def weighted_cores(triples, mode="undirected", directed=False, merge=max):
    """Of rows (u, v, weight). `merge` makes one weight of the list of a repeated edge's."""
    repeats, counted = {}, {vertex: [] for u, v, _ in triples for vertex in (u, v)}
    for u, v, weight in triples:
        if u != v:
            repeats.setdefault((u, v) if directed else tuple(sorted((u, v))), []).append(weight)
    edges = {edge: merge(weights) for edge, weights in repeats.items()}
    if directed and mode == "undirected":
        return weighted_cores([(*arc, w) for arc, w in edges.items()] + [(v, v, 0) for v in counted], merge=merge)
    for (u, v), weight in edges.items():
        if mode != "in":
            counted[u].append((v, weight))
        if mode != "out":
            counted[v].append((u, weight))
    return weighted_core_numbers(counted, counted)


def rows_in_core(pairs, left, right=None, count_rows=False):
    """The places of the rows that stay, if those with a weak end go until none has one. `right` makes two sides."""
    ends = {place: (("L", u), ("L" if right is None else "R", v)) for place, (u, v) in enumerate(pairs)}
    alive = {place for place, (u, v) in ends.items() if u != v}
    least = {"L": left, "R": right}

    def degree(vertex):
        others = [ends[place][ends[place][0] == vertex] for place in alive if vertex in ends[place]]
        return len(others if count_rows else set(others))

    while weak := {v for v in {v for place in alive for v in ends[place]} if degree(v) < least[v[0]]}:
        alive = {place for place in alive if weak.isdisjoint(ends[place])}
    return sorted(alive)


def onion_layers(pairs, mode="undirected"):
    lists, layers, k = counted_neighbors(pairs, mode), {}, 0
    while len(layers) < len(lists):
        degrees = {v: sum(u not in layers for u in others) for v, others in lists.items() if v not in layers}
        k, layer = max(k, min(degrees.values())), max(layers.values(), default=0) + 1
        layers |= {vertex: layer for vertex, degree in degrees.items() if degree <= k}
    return layers


def triangles(pairs):
    """For each vertex, the pairs of its neighbors that an edge joins."""
    lists = counted_neighbors(pairs)
    return {v: sum(b in lists[a] for a in lists[v] for b in lists[v]) // 2 for v in lists}


def truss_numbers(pairs):
    """By edge, as a frozenset of its ends."""
    left, numbers, k = {frozenset(pair) for pair in pairs if pair[0] != pair[1]}, {}, 2
    while left:
        numbers |= dict.fromkeys(left, k)
        k, weak = k + 1, True
        while weak:
            lists = counted_neighbors([tuple(edge) for edge in left])
            weak = {edge for edge in left if len(set.intersection(*(set(lists[end]) for end in edge))) < k - 2}
            left -= weak
    return numbers
