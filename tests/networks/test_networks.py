import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import localglobal as lg
from worlds import linear_world


@pytest.mark.parametrize("name", ["graphon", "villages", "degree-corrected", "geometric"])
def test_it_keeps_the_contract(name):
    lg.check_network(lg.part("network", name))


def test_degree_corrected_pairs_link_at_their_stated_rates():
    rng, matrix, draws = np.random.default_rng(0), np.array([[3.0, 1.0], [1.0, 0.5]]), 600
    units = lg.Units(20, {"position": rng.random(20), "popularity": rng.lognormal(0, 0.7, 20)})
    network = lg.DegreeCorrectedNetwork(degree=5, matrix=matrix, shares=[0.3, 0.7])
    seen = sum(network.sample(units, rng).adjacency.toarray() for _ in range(draws)) / draws
    block = (units["position"] >= 0.3).astype(int)
    rate = np.outer(units["popularity"], units["popularity"]) * matrix[np.ix_(block, block)]
    chance = (1 - np.exp(-rate * 5 * 20 / rate.sum())) * (1 - np.eye(20))
    assert (abs(seen - chance) <= 4.5 * np.sqrt(chance * (1 - chance) / draws)).all()


def test_a_geometric_graph_has_its_degree_despite_the_edges_of_the_square():
    world = linear_world(n=100, network=lg.GeometricNetwork(degree=30))
    degrees = [world.draw(0, k).graph.degree.mean() for k in range(100)]
    assert abs(np.mean(degrees) - 30) < 4 * np.std(degrees) / 10


def test_a_trial_on_a_geometric_graph_knows_its_distances():
    world = linear_world(network=lg.part("network", "geometric:radius=0.1"))
    draw = world.draw()
    distance = squareform(pdist(np.c_[draw.units["position"], draw.units["position_2"]]))
    fixed = world.replace(network=lg.FixedNetwork(draw.graph))
    for graph in (world.sample().graph, fixed.sample().graph):
        assert (graph.adjacency.toarray() == ((distance > 0) & (distance <= 0.1))).all()
        ring = graph.places.within(0.2, beyond=0.1).adjacency.toarray()
        assert (ring == ((distance > 0.1) & (distance <= 0.2))).all()


def test_a_worlds_weights_reach_its_exposures_and_its_trial():
    graph = lg.Graph.from_edges(4, [0, 0, 2], [1, 2, 3], weight=[3, 1, 2])
    world = linear_world(n=4, network=lg.FixedNetwork(graph), design=lg.CompleteDesign(0.5))
    exposure = world.draw().equilibrium([0, 1, 0, 1])[0].exposure
    assert exposure == pytest.approx([3 / 4, 0, 2 / 3, 0])
    assert world.sample().graph.weights.tolist() == [3, 1, 2]
