import networkx as nx
import numpy as np
import pytest

import localglobal as lg
from localglobal.networks.spectrum import choose_rank, leading_vectors

GRAPHS = {
    "random": nx.gnp_random_graph(300, 0.04, seed=0),
    "small": nx.gnp_random_graph(40, 0.2, seed=0),
    "disconnected": nx.disjoint_union_all(
        [nx.gnp_random_graph(120, p, seed=1) for p in (0.05, 0.09, 0.0, 0.07)]
    ),
    "gapless": nx.random_geometric_graph(500, 0.06, seed=0),
    "path": nx.path_graph(400),
    "bipartite": nx.bipartite.random_graph(120, 200, 0.06, seed=0),
    "star": nx.star_graph(250),
    "directed": nx.gnp_random_graph(300, 0.04, seed=0, directed=True),
}


def as_graph(peer):
    return lg.Graph.from_edges(len(peer), *np.array(peer.edges).T, directed=peer.is_directed())


@pytest.mark.parametrize("name", GRAPHS)
def test_the_top_vector_matches_a_dense_solver(name):
    dense = nx.to_numpy_array(GRAPHS[name])
    expected = np.linalg.eigh(dense @ dense.T if name == "directed" else dense)[1][:, -1]
    found = leading_vectors(as_graph(GRAPHS[name]), 1)[:, 0]
    assert found * np.sign(found @ expected) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("name", GRAPHS)
def test_leading_means_largest_in_absolute_value(name):
    expected = np.linalg.svd(nx.to_numpy_array(GRAPHS[name]))[0][:, :2]
    found = leading_vectors(as_graph(GRAPHS[name]), 2)
    assert np.abs(found @ found.T - expected @ expected.T).max() < 1e-6


def test_vectors_that_tie_at_the_cut_are_left_out():
    assert leading_vectors(as_graph(GRAPHS["bipartite"]), 3).shape[1] == 2


def test_an_edgeless_graph_has_no_vectors():
    assert leading_vectors(lg.Graph.from_edges(500, [], []), 2).shape == (500, 0)


@pytest.mark.parametrize("blocks", [1, 2, 5])
def test_the_rank_of_a_block_model_is_found(blocks):
    rng = np.random.default_rng(0)
    graph = lg.StochasticBlock(0.05 + np.eye(blocks)).sample(rng.random(900), 0.2, rng)
    assert (choose_rank(graph).rank, choose_rank(graph).has_gap) == (blocks, True)


def test_a_gapless_graph_is_recognised():
    assert not choose_rank(as_graph(GRAPHS["gapless"])).has_gap
