import numpy as np
import pytest

import localglobal as lg

# 0 - 1 - 2 - 3, 1 - 4, and 5 alone.
GRAPH = lg.Graph.from_edges(6, [0, 1, 2, 1], [1, 2, 3, 4])
UNITS = lg.Units(6, {"size": [1.0, 1, 3, 1, 4, 1]})
STATE = lg.State(UNITS, np.array([1.0, 0, 1, 0, 0, 1]), np.zeros(6), np.full((6, 1), 0.74), GRAPH)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("own", [1, 0, 1, 0, 0, 1]),
        ("share", [0, 2 / 3, 0, 1, 0, 0]),
        ("count", [0, 2, 0, 1, 0, 0]),
        ("any", [0, 1, 0, 1, 0, 0]),
        ("threshold:share=0.7", [0, 0, 0, 1, 0, 0]),
        ("neighbours", [0, 3, 0, 1, 0, 0]),
        ("two-hop", [1 / 3, 2 / 4, 1 / 4, 1 / 2, 2 / 3, 0]),
        ("weighted", [0, 3 / 4, 0, 1, 0, 0]),
        ("weighted:trait=size", [0, 4 / 8, 0, 1, 0, 0]),
        ("price", [0.74] * 6),
        ("price:window=0.1", [7] * 6),
        ("own+count", [1, 0, 0, 2, 1, 0, 0, 1, 0, 0, 1, 0]),
    ],
)
def test_values_on_a_small_graph(name, expected):
    assert lg.part("exposure", name).exposure(STATE).ravel() == pytest.approx(expected)


def test_the_neighbour_vector_tells_apart_every_neighbour_of_a_hub():
    star = lg.Graph.from_edges(101, np.zeros(100, int), np.arange(1, 101))
    mapping, nothing = lg.part("exposure", "neighbours"), np.zeros((101, 0))
    states = (lg.State(lg.Units(101, {}), w, nothing, nothing, star) for w in 1 - np.eye(101))
    assert len({tuple(mapping.exposure(state)[0]) for state in states}) == 101
