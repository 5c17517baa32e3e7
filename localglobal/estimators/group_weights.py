"""Undo the reweighting that comes with an intercept for each group.

Comparing units only within their group uses less of a small or close-knit group's randomness than
of a large one's. Unless that is made up for, the estimate leans to the large groups' effects.
"""

import numpy as np
from scipy import sparse

from localglobal.core.arrays import Array, Indices
from localglobal.estimators.sample import Sample

# Making up for more than this would add more noise than the bias that it removes.
_LARGEST_WEIGHT = 4.0


def own_instrument(sample: Sample, groups: Indices) -> Array:
    """The score, adjusted for what subtracting its group's mean does to it.

    A group of k keeps (k - 1) / k of its variance, and the mean holds the scores of a unit's
    neighbours, which would pass some of its local effect for direct.
    """
    sizes = np.bincount(groups)[groups]
    score = sample.score
    if sample.has_neighbours:
        neighbours = NeighbourWeights(sample, groups)
        score = score + neighbours.inside / sizes * neighbours.instrument
    instrument: Array = score * sizes / np.maximum(sizes - 1, 1)
    return instrument


class NeighbourWeights:
    """The `instrument` for exposure is ``weight * (neighbour_score + own * score)``.

    Within a group, a unit's treatment goes against those of its neighbours: `own` cancels that.
    `weight` restores each group's first stage, and `short` is the share of the units with a
    neighbour for which it cannot. `inside` is the share of a unit's neighbours in its own group.
    """

    def __init__(self, sample: Sample, groups: Indices) -> None:
        graph, units = sample.everyone.graph, np.flatnonzero(sample.members)
        sizes, connected = np.bincount(groups), np.bincount(groups, sample.connected)

        def by_group(values: Array) -> sparse.csr_array:
            return sparse.csr_array((values, (groups, units)), shape=(len(sizes), graph.n))

        members = by_group(np.ones(sample.size))
        links = members @ graph.adjacency
        per_neighbour = by_group(1 / np.maximum(graph.degree[units], 1.0))
        shares = per_neighbour @ graph.adjacency
        own = (links * members).sum(axis=0)[units] / np.maximum(sizes - 1, 1)[groups]
        lost = ((links + by_group(own)) * shares).sum(axis=1) / sizes
        kept = 1 - lost / np.maximum(connected, 1)
        self.own: Array = own
        self.weight: Array = 1 / np.maximum(kept, 1 / _LARGEST_WEIGHT)[groups]
        self.short = float(connected[kept < 1 / _LARGEST_WEIGHT].sum() / connected.sum())
        self.instrument = self.weight * (sample.neighbour_score + self.own * sample.score)
        named = members @ graph.adjacency.T if graph.directed else links
        self.inside: Array = (per_neighbour * named).sum(axis=0)[units]
