"""Fits the coefficients by which `search --method local` cuts its ranking. Football is held out."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

import streamcore as sc
from streamcore.engine.access import working_on
from streamcore.search.dense.noise import least_kept
from streamcore.search.local import cut
from streamcore.search.local.phases import LocalSearch
from streamcore.store.vertices.ids import look_up
from tools.bench.common import heading, row
from tools.bench.groups import draw, load

_PUBLIC = {"LFR": 1.0, "com-DBLP": 1.5, "email-Eu-core": 1.5}  # with their weights in the fit
_GENERATED_WEIGHT = 0.4
# Vertices, mean and largest degree, smallest and largest group, and the share of edges that leave a group.
_LFR = [
    (5000, 20, 50, 20, 100, 0.5),
    (8000, 10, 50, 10, 60, 0.3),
    (20000, 15, 80, 100, 450, 0.25),
    (250, 12, 30, 10, 35, 0.35),
    (700, 10, 60, 150, 330, 0.15),
]
_RIDGE = 5e-5

Grouped = tuple[np.ndarray, list[list[int]]]


class Cuts(NamedTuple):
    """A row for each size that is tried, of all the queries on one graph."""

    starts: np.ndarray  # of each query's rows
    queries: np.ndarray
    figures: np.ndarray
    f1: np.ndarray

    def mean_f1(self, coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        """If sizes were drawn by their likelihood; and its gradient."""
        logits = self.figures @ coefficients
        chances = np.exp(logits - np.maximum.reduceat(logits, self.starts)[self.queries])
        chances /= np.add.reduceat(chances, self.starts)[self.queries]
        means = np.add.reduceat(chances * self.f1, self.starts)
        return means.mean(), chances * (self.f1 - means[self.queries]) @ self.figures / len(means)


def _lfr(vertices: int, degree: int, most: int, smallest: int, largest: int, mixing: float) -> Grouped:
    import networkit as nk

    nk.setSeed(3, False)
    nk.setNumberOfThreads(1)
    generator = nk.generators.LFRGenerator(vertices)
    generator.generatePowerlawDegreeSequence(degree, most, -2)
    generator.generatePowerlawCommunitySizeSequence(smallest, largest, -1)
    generator.setMu(mixing)
    generator.run()
    labels = np.array(generator.getPartition().getVector())
    return np.array(list(generator.getGraph().iterEdges())), [np.flatnonzero(labels == g).tolist() for g in set(labels)]


def _overlapping(vertices: int = 30_000, count: int = 3500) -> Grouped:
    """Popular vertices join many groups, and large groups are the sparser."""
    rng = np.random.default_rng(1)
    popularity = np.cumsum(rng.pareto(2.2, vertices) + 1)
    groups, edges = [], [popularity.searchsorted(popularity[-1] * rng.random((vertices // 2, 2)))]
    for size in np.minimum(300, 5 * (rng.pareto(1.5, count) + 1)).astype(int):
        group = np.unique(popularity.searchsorted(popularity[-1] * rng.random(size)))
        pairs = group[np.transpose(np.triu_indices(len(group), 1))]
        edges.append(pairs[rng.random(len(pairs)) < rng.uniform(1.2, 3) * len(group) ** -0.65])
        groups.append(group.tolist())
    pairs = np.concatenate(edges)
    return pairs[pairs[:, 0] != pairs[:, 1]], groups


def _cuts(edges: np.ndarray, groups: list[list[int]]) -> Cuts:
    cases, figures, scores = draw(edges, groups, 1) + draw(edges, groups, 11), [], []
    with working_on(sc.import_graph(edges), {}) as (job, graph):
        known = dict(look_up(job, graph, {str(v) for query, group in cases for v in (*query, *group)}).values())
        search = LocalSearch(job, graph, None, {len(query) for query, _ in cases}, None)
        for query, group in cases:
            try:
                ranking = search.rank([(v, known[v]) for v in sorted(query)], least_kept(len(query)))
            except sc.InputError:
                continue
            sizes = cut.sizes_to_try(len(ranking.kept), len(ranking.order))
            hits = np.cumsum(np.isin(ranking.vertices[ranking.order], [known[v] for v in group]))
            figures.append(ranking.figures[sizes - 1])
            scores.append(2 * hits[sizes - 1] / (sizes + len(group)))
    lengths = np.array(list(map(len, scores)))
    queries = np.repeat(np.arange(len(lengths)), lengths)
    return Cuts(np.cumsum(lengths) - lengths, queries, np.concatenate(figures), np.concatenate(scores))


def _best(graphs: list[tuple[float, Cuts]]) -> np.ndarray:
    from scipy.optimize import minimize

    def loss(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        values, gradients = zip(*(cuts.mean_f1(coefficients) for _, cuts in graphs), strict=True)
        weights = np.array([weight for weight, _ in graphs])
        return _RIDGE * coefficients @ coefficients - weights @ values, 2 * _RIDGE * coefficients - weights @ gradients

    return minimize(loss, np.zeros(graphs[0][1].figures.shape[1]), jac=True, method="L-BFGS-B").x


def fit(data: Path) -> None:
    graphs = {name: (weight, _cuts(*load(data, name))) for name, weight in _PUBLIC.items()}
    graphs |= {f"LFR {sizes}": (_GENERATED_WEIGHT, _cuts(*_lfr(*sizes))) for sizes in _LFR}
    graphs["overlapping groups"] = 2 * _GENERATED_WEIGHT, _cuts(*_overlapping())
    best = _best(list(graphs.values()))
    heading(f"Mean F1 of a size drawn by {best.round(1).tolist()}", "Graph", "Fitted to all", "Fitted to the others")
    for name, (_, cuts) in graphs.items():
        others = _best([graph for other, graph in graphs.items() if other != name])
        row(name, *(f"{cuts.mean_f1(coefficients)[0]:.3f}" for coefficients in (best, others)))
