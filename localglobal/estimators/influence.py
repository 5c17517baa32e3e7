"""Estimates that carry their own linearised errors, so that sums get the right variance."""

import math

import attrs

from localglobal.core.arrays import Array
from localglobal.estimators.estimator import Z_95, Estimate
from localglobal.estimators.sample import Assignment


@attrs.frozen(eq=False)
class Term:
    """A value whose error is about the sum of `influence`, which has one entry per unit.

    A spillover's error is the sum over links i <- j of score_j * residual_i. `influence` books
    each link to its sender j. Links also correlate when they share a receiver, or join the
    same two units in reverse: `link_variance` is that part, computed from `residual`.
    """

    value: float
    influence: Array
    residual: Array | None = None
    link_variance: float = 0.0

    @classmethod
    def spillover(cls, value: float, residual: Array, everyone: Assignment) -> "Term":
        influence = everyone.score * everyone.graph.follower_sum(residual)
        return cls(value, influence, residual, _link_variance(residual, everyone))

    def plus(self, other: "Term", everyone: Assignment) -> "Term":
        value, influence = self.value + other.value, self.influence + other.influence
        if self.residual is None or other.residual is None:
            linked = other if self.residual is None else self
            return Term(value, influence, linked.residual, linked.link_variance)
        residual = self.residual + other.residual
        return Term(value, influence, residual, _link_variance(residual, everyone))

    def times(self, factor: float) -> "Term":
        residual = None if self.residual is None else factor * self.residual
        variance = factor**2 * self.link_variance
        return Term(factor * self.value, factor * self.influence, residual, variance)

    @property
    def variance(self) -> float:
        senders = float(self.influence @ self.influence)
        # The link part is unbiased but can be negative, and on a tiny graph it can win.
        return senders + self.link_variance if senders + self.link_variance > 0 else senders

    def estimate(self, denominator: Array | None = None) -> Estimate:
        """The estimate, with Fieller's interval if given the influence of a log denominator.

        That interval holds every value - t for which t^2 <= z^2 Var(error + t * denominator).
        """
        variance = self.variance
        if denominator is None:
            return Estimate(self.value, math.sqrt(variance))
        a = 1 - Z_95**2 * float(denominator @ denominator)
        if a <= 0:
            return Estimate(self.value, math.sqrt(variance), -math.inf, math.inf)
        b = Z_95**2 * float(self.influence @ denominator)
        centre, reach = self.value - b / a, math.sqrt(b * b + a * Z_95**2 * variance) / a
        return Estimate(self.value, math.sqrt(variance), centre - reach, centre + reach)


def _link_variance(residual: Array, everyone: Assignment) -> float:
    weighted = everyone.score * residual
    reverse = 2 * everyone.mutual.edge_products(weighted)
    return float(reverse + everyone.neighbour_score_pairs @ residual**2)
