"""Closed forms for a mapping that depends only on how many of a unit's senders are treated."""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from localglobal.core.arrays import Array, Indices
from localglobal.core.graph import Graph
from localglobal.core.labels import crossed, group_means
from localglobal.designs.randomisation import Randomisation
from localglobal.exposures.scores import Scores, nearest_linear, ratio

#: The exposure, from the number of treated senders and the number of senders.
OfCount = Callable[[Array, Array], Array]


def has_count_law(design: Randomisation) -> bool:
    """Whether the treated count is binomial or hypergeometric."""
    one_block = design.blocks is None or not design.blocks.any()
    return design.has_equal_pi and design.cluster is None and one_block


def _log_choose(n: Array | float, k: Array) -> Array:
    possible = (k >= 0) & (k <= n)
    safe = np.where(possible, k, 0)
    return np.where(possible, gammaln(n + 1) - gammaln(safe + 1) - gammaln(n - safe + 1), -np.inf)


class CountTable:
    """A row for every count that each distinct degree allows. `row_of` finds a unit's own."""

    def __init__(self, senders: Graph, design: Randomisation) -> None:
        degrees, self.kind_of_unit = np.unique(senders.degree.astype(int), return_inverse=True)
        self._starts = np.cumsum(degrees + 1) - (degrees + 1)
        self.kind = np.repeat(np.arange(len(degrees)), degrees + 1)
        self.degree = degrees[self.kind].astype(float)
        self.count = (np.arange(len(self.kind)) - self._starts[self.kind]).astype(float)
        self._pi, self._n = float(design.pi[0]), senders.n
        self._fixed_total = design.blocks is not None

    def row_of(self, count: Array) -> Indices:
        rows: Indices = self._starts[self.kind_of_unit] + count.round().astype(int)
        return rows

    def chance(self, own: int) -> Array:
        """The probability of each row, given the unit's own treatment."""
        k, degree, pi = self.count, self.degree, self._pi
        if self._fixed_total:
            treated = round(pi * self._n) - own
            log = _log_choose(treated, k) + _log_choose(self._n - 1 - treated, degree - k)
            log -= _log_choose(self._n - 1, degree)
        else:
            log = _log_choose(degree, k) + xlogy(k, pi) + xlog1py(degree - k, -pi)
        chance: Array = np.exp(log)
        return chance


def count_scores(
    of_count: OfCount, senders: Graph, treatment: Array, design: Randomisation
) -> Scores:
    table, pi = CountTable(senders, design), float(design.pi[0])
    chance = pi * table.chance(1) + (1 - pi) * table.chance(0)
    value = of_count(table.count, table.degree)
    summed = (table.count - pi * table.degree) / (pi * (1 - pi))
    level = crossed(table.kind, np.unique(value, return_inverse=True)[1])
    score = group_means(level, summed, chance)[level]

    def mean(values: Array) -> Array:
        return np.bincount(table.kind, chance * values).astype(float)[table.kind_of_unit]

    rows, slope = table.row_of(senders.neighbour_sum(treatment)), mean(score * value)
    linear = nearest_linear(senders, slope, design)
    loading = ratio(mean(score**2), mean(summed**2))
    return Scores(value[rows], mean(value), score[rows], slope, senders, linear, loading, False)
