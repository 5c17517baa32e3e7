import numpy as np
import pytest

import localglobal as lg


def test_every_pair_links_at_its_own_rate():
    village = np.random.default_rng(0).permutation(np.repeat([7, 3, 5, 9], [1, 3, 9, 12]))
    units, draws = lg.Units(25, {"village": village}), 600
    network, rng = lg.VillageNetwork(degree=4, crossing=0.25), np.random.default_rng(1)
    seen = sum(network.sample(units, rng).adjacency.toarray() for _ in range(draws)) / draws
    same = village[:, None] == village
    size = same.sum(axis=1)
    chance = np.where(same, np.minimum(1, 3 / np.maximum(size - 1, 1)), 1 / (25 - size.mean()))
    np.fill_diagonal(chance, 0)
    assert (abs(seen - chance) <= 4.5 * np.sqrt(chance * (1 - chance) / draws)).all()


@pytest.mark.parametrize("crossing", [0, 0.1])
def test_the_degree_and_the_crossing_share_are_as_stated(crossing):
    draw = lg.scenario("job-market", villages=50, crossing=crossing).draw()
    source, target = (draw.units["village"][end] for end in draw.graph.edges())
    edges = 8 * 6000 / 2
    assert abs(len(source) - edges) < 4 * edges**0.5
    assert abs((source != target).sum() - crossing * edges) <= 4 * (crossing * edges) ** 0.5
