"""A graph of cliques that never lists their edges unless asked to."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from localglobal.core.arrays import Array, Indices, read_only
from localglobal.core.capacity import check_edges
from localglobal.core.derived import Derived
from localglobal.core.errors import InputError
from localglobal.core.graph import Graph
from localglobal.core.labels import codes, crossed
from localglobal.core.links import Links


class GroupGraph(Graph):
    """A = M'M - I, where row g of M marks the members of group g."""

    groups: Indices

    def __init__(self, labels: ArrayLike) -> None:
        given = np.asarray(labels)
        if given.ndim != 1 or not given.size:
            raise InputError(f"Groups need one label a unit, not an array of shape {given.shape}.")
        self.groups = codes(given)
        self._derived = Derived()
        self.directed = False
        self.n = len(given)

    @cached_property
    def _members(self) -> sparse.csr_array:
        return membership(self.groups)

    @cached_property
    def _links(self) -> Links:  # type: ignore[override]
        check_edges(self.edge_count, "Use a mapping or an estimator that needs no list of edges.")
        upper = sparse.triu(self._members.T @ self._members, 1, format="csr")
        return Links(upper.indptr, upper.indices)

    @property
    def edge_count(self) -> int:
        return int(self.degree.sum()) // 2

    @property
    def weights(self) -> None:
        return None

    @cached_property
    def degree(self) -> Array:
        return read_only(np.bincount(self.groups)[self.groups] - 1.0)

    def neighbour_sum(self, values: Array) -> Array:
        others: Array = (self._members @ values)[self.groups] - values
        return others

    def follower_sum(self, values: Array) -> Array:
        return self.neighbour_sum(values)

    def edge_products(self, values: Array) -> float:
        return float(values @ self.neighbour_sum(values)) / 2

    def premultiplied(self, matrix: sparse.csr_array, *, reverse: bool = False) -> sparse.csr_array:
        return sparse.csr_array((matrix @ self._members.T) @ self._members - matrix)

    def within(self, groups: Indices) -> Graph:
        return GroupGraph(crossed(self.groups, groups))

    def shared_with(self, other: Graph) -> Graph:
        return other.unweighted.within(self.groups)

    def components(self) -> Indices:
        return self.groups

    def fingerprint(self) -> bytes:
        return self.groups.astype(np.int64).tobytes()

    def __reduce__(self) -> tuple[Any, ...]:
        return GroupGraph, (self.groups,), {"places": self.places}


def membership(groups: Indices, values: Array | None = None) -> sparse.csr_array:
    """A row for each group, with its units' values (or ones) in their columns."""
    entries = np.ones(len(groups)) if values is None else values
    return sparse.csr_array((entries, (groups, np.arange(len(groups)))))
