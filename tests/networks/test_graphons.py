import tracemalloc

import numpy as np
import pytest
from scipy import stats

import localglobal as lg
from worlds import linear_world

GRAPHONS = {
    "erdos-renyi": lg.ErdosRenyi(),
    "block": lg.StochasticBlock([[0.2, 1.7], [1.7, 0.0]], shares=[0.3, 0.7]),
    "low-rank": lg.LowRank([1.0, -0.4], [lambda x: 1.0, lambda x: np.cos(np.pi * x)]),
    "kernel": lg.Kernel(lambda x, y: 2 * np.minimum(x, y), bound=2),
}


@pytest.mark.parametrize("density", [0.1, 0.9])
@pytest.mark.parametrize("name", GRAPHONS)
def test_each_pair_links_as_often_as_the_kernel_says(name, density):
    graphon, n, draws, rng = GRAPHONS[name], 12, 1500, np.random.default_rng(0)
    positions = rng.random(n)
    i, j = np.triu_indices(n, 1)
    chance = np.minimum(1, density * graphon.kernel(positions[i], positions[j]))
    graphs = [graphon.sample(positions, density, rng) for _ in range(draws)]
    counts = np.sum([graph.adjacency.toarray() for graph in graphs], axis=0)
    assert not counts.diagonal().any()
    smaller_tail = np.minimum(
        stats.binom.cdf(counts[i, j], draws, chance),
        stats.binom.sf(counts[i, j] - 1, draws, chance),
    )
    assert smaller_tail.min() > 1e-4 / len(chance)
    variance = np.var([graph.edge_count for graph in graphs])  # that of independent links
    assert variance == pytest.approx(chance @ (1 - chance), rel=4 * np.sqrt(2.5 / draws))


def test_a_graph_of_many_batches_is_uniform():
    n, density = 2000, 0.05
    graph = lg.ErdosRenyi().sample(np.zeros(n), density, np.random.default_rng(0))
    source, target = graph.edges()
    assert (source < target).all() and target.max() < n
    assert len(np.unique(source * n + target)) == graph.edge_count
    z = (graph.degree - (n - 1) * density) / np.sqrt((n - 1) * density * (1 - density))
    assert abs(z.mean()) < 4 * np.sqrt(2 / n)
    assert z.var() == pytest.approx(1, abs=4 * np.sqrt(2 / n))


@pytest.mark.parametrize(("density", "edges"), [(0.0, 0), (1e-300, 0), (1.0, 200 * 199 // 2)])
def test_extreme_densities(density, edges):
    rng = np.random.default_rng(0)
    assert lg.ErdosRenyi().sample(np.zeros(200), density, rng).edge_count == edges


@pytest.mark.parametrize("name", GRAPHONS)
def test_no_square_array_is_made(name):
    n, rng = 30_000, np.random.default_rng(0)
    tracemalloc.start()
    graph = GRAPHONS[name].sample(rng.random(n), 4 / n, rng)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert graph.edge_count > n / 2 and peak < n * n / 8  # not even one bit a pair


def test_a_kernel_above_its_bound_is_refused():
    with pytest.raises(lg.WiringError, match="bound"):
        linear_world(network=lg.GraphonNetwork(lg.Kernel(lambda x, y: x + y, bound=1), 0.1))


def test_density_and_perturbation_follow_a_rate():
    trial = lg.scenario("fixed-index", n=900, rho="0.6*n^-0.5", h=lg.Rate(3, 0.5)).sample()
    expected = 900 * 899 / 2 * 0.02
    assert trial.graph.edge_count == pytest.approx(expected, abs=4 * np.sqrt(expected))
    assert np.abs(trial.perturbation) == pytest.approx(0.1)
