import pytest

import streamcore as sc
from tests.support import rows, warned


@pytest.mark.parametrize("options", [{"p": "weight"}, {"p": "weight", "weight_column": "w"}, {"weight_column": 4}])
def test_sketches_remember_how_the_weights_were_read(tmp_path, options):
    (path := tmp_path / "g.csv").write_text("source,target,weight,w\n1,2,0.5,0.1\n2,3,0.5,0.9\n")
    with warned():
        first = sc.select_seeds(path, 1, save_sketches=tmp_path / "k", **options)
    with warned() as said:
        assert rows(sc.select_seeds(path, 1, sketches=tmp_path / "k")) == rows(first)
        assert sc.estimate_spread(path, first.seeds, sketches=tmp_path / "k").spread == pytest.approx(first.spread)
    assert not said


def test_equal_runs_do_not_prove_a_spread():
    low, high = sc.estimate_spread([(1, 2)], [1], p=0.01, runs=3).interval
    assert low <= 1.01 <= high
    assert sc.estimate_spread([(1, 2)], [1], p=1, runs=3).interval == [2, 2]


def test_seeds_reach_at_least_themselves():
    with warned():
        graph = sc.import_graph([(v, v) for v in range(300)])
    for seed in range(8):
        found = sc.select_seeds(graph, 5, epsilon=0.5, seed=seed)
        assert 5 <= found.lower_bound <= found.spread == pytest.approx(rows(found)[-1][-1])
