"""The paper's network, step by step on n by n arrays: the reference for tests and benchmarks."""

import attrs
import numpy as np

import localglobal as lg

EQUAL = {"roof": 1.0, "wall": 1.0, "assets": 0.8, "water_sanitation": 0.7, "school_age": 0.6}
NEAR = {"education": (1.0, 1.0), "log_income": (1.0, 0.7), "members": (0.6, 1.2)}


def same(values):
    return values[:, None] == values


def normalised(matrix):
    n = len(matrix)
    return matrix / ((matrix.sum() - matrix.trace()) / (n * (n - 1)))


def probabilities(units, density=0.02, closure=0.5):
    score = 0.2 + 2.0 * same(units["municipality"]) + 5.0 * same(units["village"])
    for trait, weight in EQUAL.items():
        score += weight * normalised(same(units[trait]))
    for trait, (weight, sigma) in NEAR.items():
        gap = units[trait][:, None] - units[trait]
        score += weight * normalised(np.exp(-(gap**2) / (2 * sigma**2)))
    np.fill_diagonal(score, 0)
    score = (1 - closure) * score + closure * normalised(score @ score)
    np.fill_diagonal(score, 0)
    return np.minimum(1, density * normalised(score))


@attrs.frozen
class DenseNetwork(lg.Network):
    rank = 6

    def sample(self, units, rng):
        linked = rng.random((units.n, units.n)) < probabilities(units)
        return lg.Graph.from_edges(units.n, *np.nonzero(np.triu(linked, 1)))
