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


def copies(*counted):
    return nx.disjoint_union_all([graph for graph, times in counted for _ in range(times)])


def with_weights(peer, scale):
    nx.set_edge_attributes(peer, {e: scale * (1 + sum(e) % 2) for e in peer.edges}, "weight")
    return peer


TIED = {
    "classes": copies((nx.complete_graph(20), 25), (nx.complete_graph(8), 20)),
    "a few large classes": copies((nx.complete_graph(12), 7), (nx.complete_graph(4), 40)),
    "a gap of exactly the ratio": copies((nx.complete_graph(6), 3), (nx.complete_graph(5), 40)),
    "pairs": copies((nx.path_graph(2), 100)),
    "equal components": copies((nx.gnp_random_graph(60, 0.3, seed=0), 4)),
    "ring": nx.cycle_graph(300),
    "torus": nx.convert_node_labels_to_integers(nx.grid_2d_graph(15, 15, periodic=True)),
    "ring of cliques": nx.ring_of_cliques(16, 12),
    "barbell": nx.barbell_graph(90, 2),
    "star": nx.star_graph(200),
    "tree": nx.balanced_tree(3, 5),
    "directed components": copies((nx.gnp_random_graph(50, 0.2, seed=0, directed=True), 4)),
    "directed ring": nx.DiGraph([(i, (i + k) % 200) for i in range(200) for k in (1, 2)]),
    "followers": nx.DiGraph([(i, i % 2) for i in range(2, 200)]),
    "weighted ring": with_weights(nx.circulant_graph(200, [1, 2]), 1e9),
    "weighted classes": with_weights(
        copies((nx.complete_graph(10), 5), (GRAPHS["small"], 4)), 1e-9
    ),
}


def assert_matches_a_dense_solver(graph, dense):
    left, sizes, _ = np.linalg.svd(dense)
    sizes[sizes < 1e-9 * sizes[0]] = 0
    for rank in (2, 3, 8):
        expected = left[:, :rank][:, sizes[:rank] - sizes[rank] > 1e-8 * sizes[0]]
        found = leading_vectors(graph, rank)
        assert np.abs(found @ found.T - expected @ expected.T).max() < 1e-6, rank
    choice = choose_rank(graph)
    top = sizes[: len(choice.magnitudes)]
    assert choice.magnitudes == pytest.approx(top, abs=1e-5 * top[0])
    gaps = np.flatnonzero(top[:-1] > 1.2499999 * top[1:]) + 1
    assert (choice.rank, choice.has_gap) == (max(gaps, default=1), len(gaps) > 0)


@pytest.mark.parametrize("name", TIED)
def test_repeated_eigenvalues_are_all_found_in_any_order_of_the_rows(name):
    dense, rng = nx.to_numpy_array(TIED[name]), np.random.default_rng(0)
    tops = []
    for order in (np.arange(len(dense)), rng.permutation(len(dense))):
        moved = dense[np.ix_(order, order)]
        weight = moved[moved > 0] if "weighted" in name else None
        graph = lg.Graph.from_edges(
            len(dense), *moved.nonzero(), directed=TIED[name].is_directed(), weight=weight
        )
        assert_matches_a_dense_solver(graph, moved)
        tops.append(np.abs(leading_vectors(graph, 1)[np.argsort(order), 0]))
    assert tops[0] == pytest.approx(tops[1], abs=1e-7)


@pytest.mark.parametrize("sizes", [[9, 9, 5, 4, 4, 2, 2, 1], [3, 2, 1, 1, 1, 1, 1], [2] * 9])
def test_groups_have_the_spectrum_of_their_cliques(sizes):
    labels = np.random.default_rng(0).permutation(np.repeat(range(len(sizes)), sizes))
    dense = (labels[:, None] == labels) - np.eye(len(labels))
    groups, listed = lg.Graph.from_groups(labels), lg.Graph.from_edges(len(dense), *dense.nonzero())
    assert_matches_a_dense_solver(groups, dense)
    assert leading_vectors(groups, 1) == pytest.approx(abs(leading_vectors(listed, 1)), abs=1e-7)


def test_groups_too_large_to_list_have_a_spectrum():
    graph = lg.Graph.from_groups(np.repeat(range(32), [30_000] * 2 + [1000] * 30))
    assert choose_rank(graph).rank == 2 == leading_vectors(graph, 5).shape[1]


@pytest.mark.parametrize(("large", "expected"), [(6, (6, True)), (30, (1, False))])
def test_a_large_graph_reports_only_a_gap_that_exists(large, expected):
    groups = lg.Graph.from_groups(np.repeat(range(large + 7000), [9] * large + [3] * 7000))
    choice = choose_rank(lg.Graph.from_edges(groups.n, *groups.edges()))
    assert (choice.rank, choice.has_gap) == expected


def test_a_rank_that_cannot_fit_in_memory_is_refused():
    with pytest.raises(lg.InputError, match=r"GB of memory.*at most 500\."):
        leading_vectors(lg.Graph.from_edges(200_000, [0], [1]), 50_000)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", ["random", "bipartite", "twice"])
def test_a_graph_without_look_alikes_matches_a_dense_solver(shape, seed):
    peer = nx.gnp_random_graph(260, 0.08, seed=seed)
    if shape == "bipartite":  # each eigenvalue ties with its negative
        peer = nx.bipartite.random_graph(150, 200, 0.12, seed=seed)
    if shape == "twice":  # alike only as wholes
        peer = nx.bipartite.random_graph(80, 90, 0.2, seed=seed)
        peer = nx.disjoint_union(peer, peer)
    assert_matches_a_dense_solver(as_graph(peer), nx.to_numpy_array(peer))
