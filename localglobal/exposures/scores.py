"""What a design implies for an exposure: its expectation and its conditional score.

The pseudo-true spillover is the mean of Y c, where c = E[sum of the others' scores | exposure].
"""

import attrs
import numpy as np

from localglobal.core.arrays import Array
from localglobal.core.graph import Graph
from localglobal.designs.randomisation import Randomisation
from localglobal.exposures.linear import Linear


@attrs.frozen(eq=False)
class Scores:
    """One entry a unit: the exposure's `value`, its `expected` value under the design, its
    conditional `score`, and the `slope` of that expectation in the treatment probability.

    A mapping of several columns is reduced to the combination of them that the score follows.
    `draws` is 0 for a closed form; otherwise `error` is the Monte Carlo error of the scores, as a
    share of the standard error of an effect.
    """

    value: Array
    expected: Array
    score: Array
    slope: Array
    #: Row i marks the units whose treatments can move the exposure of i.
    senders: Graph = attrs.field(repr=False)
    #: ``value - expected`` as a linear function of the treatments, or the nearest one.
    linear: Linear = attrs.field(repr=False)
    #: The score's slope on the sum of the senders' scores; None if it is that sum.
    loading: Array | None = attrs.field(default=None, repr=False)
    is_linear: bool = True
    draws: int = 0
    error: float = 0.0
    #: How much more than its fellows each sender weighs in the scores; None if all weigh alike.
    prominence: Array | None = attrs.field(default=None, repr=False)


def linear_scores(linear: Linear, treatment: Array, design: Randomisation) -> Scores:
    """The value reveals the sum of the senders' scores, which is then its own conditional mean."""
    graph, senders = linear.graph, linear.graph.unweighted
    value = linear.of(treatment)
    if design.has_equal_pi and graph.weights is None and linear.sender_weight is None:
        pi, slope = float(design.pi[0]), linear.scale * graph.degree
        score = (value - pi * slope) / linear.scale * float(design.precision[0])
        return Scores(value, pi * slope, score, slope, senders, linear)
    score = senders.neighbour_sum(design.score(treatment))
    slope = linear.of(design.randomised.astype(float))
    return Scores(value, linear.of(design.pi), score, slope, senders, linear)


def nearest_linear(senders: Graph, slope: Array, design: Randomisation) -> Linear:
    """Every randomised sender taken to move the exposure alike."""
    count = senders.neighbour_sum(design.randomised.astype(float))
    return Linear(senders, slope / np.maximum(count, 1.0))


def ratio(above: Array, below: Array) -> Array:
    """0 where there is nothing to divide by."""
    return np.divide(above, below, out=np.zeros(np.shape(above)), where=below > 0)
