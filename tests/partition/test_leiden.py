import random
import statistics

import igraph
import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamcore as sc
from streamcore.partition import leiden
from tests.support import TINY, cli, clustered_pairs, random_pairs, rows, thread_counts, tuned, tunings


def weighted_table(seed):
    rng = random.Random(seed)
    pairs = {tuple(sorted(pair)): None for pair in rng.choice([random_pairs, clustered_pairs])(seed)}
    return [(*pair, rng.choice([0, 1e-3, 0.5, 1, 1, 7])) for pair in pairs]


@settings(max_examples=70)
@given(st.integers(0, 10**6), tunings, thread_counts, st.booleans(), st.sampled_from([0, 0.5, 1, 1, 3]), st.booleans())
def test_groups_are_connected_and_the_modularity_is_true(seed, tuning, threads, weighted, resolution, is_costly):
    table, asked = weighted_table(seed), {"weighted": weighted, "resolution": resolution, "seed": seed}
    network = nx.Graph()
    network.add_weighted_edges_from((u, v, weight if weighted else 1) for u, v, weight in table)
    network.remove_edges_from(list(nx.selfloop_edges(network)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(leiden, "_CHEAP_ARCS", 0 if is_costly else 1000)
        with tuned(**tuning):
            found = sc.partition_graph(table, weight_column="weight", threads=threads, **asked)
            numbers = dict(rows(found))
        roomy = sc.partition_graph(table, weight_column="weight", threads=1, **asked)
    assert (numbers, found.modularity) == (dict(rows(roomy)), roomy.modularity)
    groups = [sorted(v for v in network if numbers[v] == group) for group in range(found.groups)]
    assert groups == sorted(groups, key=lambda group: (-len(group), group)) and found.largest == len(groups[0])
    assert sum(map(len, groups)) == len(network) and all(nx.is_connected(network.subgraph(g)) for g in groups)
    if network.size("weight"):
        assert found.modularity == pytest.approx(nx.community.modularity(network, groups, resolution=resolution))
        assert (
            found.modularity
            >= nx.community.modularity(network, nx.connected_components(network), resolution=resolution) - 0.05
        )
    if resolution == 0 and not weighted:
        assert found.groups == nx.number_connected_components(network)


def test_it_goes_on_from_a_checkpoint(tmp_path, monkeypatch):
    with tuned(**TINY, checkpoint_seconds=0):
        graph = sc.import_graph(clustered_pairs(4, 12, 9), tmp_path / "g", scratch=tmp_path)
        steps, step = [], leiden._step

        def counted(*arguments):
            steps.append(None)
            if len(steps) == stop:
                raise KeyboardInterrupt
            return step(*arguments)

        monkeypatch.setattr(leiden, "_step", counted)
        stop = 0
        expected, whole = rows(sc.partition_graph(graph)), len(steps)
        stop = whole + 3
        with pytest.raises(KeyboardInterrupt):
            sc.partition_graph(graph)
        assert rows(sc.partition_graph(graph)) == expected
    assert len(steps) == 2 * whole + 1


def test_one_group_becomes_a_graph(tmp_path):
    (path := tmp_path / "g.txt").write_text("a b\nb c\nc a\nc d\nd e\ne f\nf d\n")
    said = cli("partition", path, "-o", tmp_path / "groups.csv", "--plot", tmp_path / "p.svg").stdout
    assert "d, e, f" in said
    members = sc.core_subgraph(path, members=tmp_path / "groups.csv", group=1).members()
    assert members["vertex"].to_pylist() == ["d", "e", "f"]


def test_bad_input():
    with pytest.raises(sc.InputError, match="negative weight -1"):
        sc.partition_graph([(1, 2, 1), (2, 3, -1)], weighted=True)
    with pytest.raises(sc.OptionError, match="--resolution"):
        sc.partition_graph([(1, 2)], resolution=-1)
    assert (sc.partition_graph([(1, 1)]).groups, sc.partition_graph([]).groups) == (1, 0)


@pytest.mark.parametrize("name", ["ca-GrQc.txt", "wiki-Vote.txt", "PGPgiantcompo.graph"])
def test_modularity_is_as_high_as_igraphs(data, name):
    graph = sc.import_graph(data / name)
    peer = igraph.Graph.TupleList(rows(sc.core_subgraph(graph, 0)))
    random.seed(1)
    theirs = statistics.median(peer.community_leiden("modularity", n_iterations=2).modularity for _ in range(5))
    assert sc.partition_graph(graph).modularity >= 0.99 * theirs
