"""Exposures that are weighted sums of other units' treatments."""

import attrs
import numpy as np
from scipy import sparse

from localglobal.core.arrays import Array
from localglobal.core.graph import Graph


@attrs.frozen(eq=False)
class Linear:
    """The matrix P = diag(scale) A diag(sender_weight), without building it."""

    graph: Graph
    scale: Array
    sender_weight: Array | None = None

    @classmethod
    def share(cls, graph: Graph) -> "Linear":
        return cls(graph, 1 / graph.normaliser)

    def of(self, values: Array) -> Array:
        """``P @ values``."""
        sent = values if self.sender_weight is None else self.sender_weight * values
        return self.scale * self.graph.neighbour_sum(sent)

    def back(self, values: Array) -> Array:
        """``P.T @ values``: each unit's weight in the exposures that have these `values`."""
        sums = self.graph.follower_sum(self.scale * values)
        return sums if self.sender_weight is None else self.sender_weight * sums

    def on(self, graph: Graph) -> "Linear":
        """The same weights on some of the links."""
        return attrs.evolve(self, graph=graph)

    def premultiplied(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """``matrix @ P``."""
        product = self.graph.premultiplied(sparse.csr_array(matrix * self.scale))
        return product if self.sender_weight is None else (product * self.sender_weight).tocsr()

    def from_groups(self, members: sparse.csr_array) -> sparse.csr_array:
        """Shape (groups, n): the part of each unit's exposure that each group sends."""
        if self.sender_weight is not None:
            members = sparse.csr_array(members * self.sender_weight)
        return sparse.csr_array(self.graph.premultiplied(members, reverse=True) * self.scale)

    @property
    def reveals_the_count(self) -> bool:
        """Whether its value shows how many senders are treated: weights all equal, or all apart."""
        for weights in (self.graph.weights, self.sender_weight):
            if weights is not None and weights.size:
                distinct = len(np.unique(weights))
                if 1 < distinct < weights.size / 4 or weights.min() == 0:
                    return False
        return True
