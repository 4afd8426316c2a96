"""Answers written from the definitions. They share no code with the product."""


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
