"""A simple graph on units 0..n-1."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from localglobal.core.arrays import Array, Indices, read_only
from localglobal.core.errors import InputError
from localglobal.core.links import Links


class Graph:
    """An unweighted graph without self-loops. Build one with `Graph.from_edges`.

    In a directed graph, the neighbours of a unit are the units that it names.
    """

    def __init__(self, links: Links, directed: bool) -> None:
        # An undirected graph keeps only its upper triangle: mirroring it costs more than
        # sampling it, and products need no mirror.
        self._links = links
        self._cache: dict[Hashable, Any] = {}
        self.directed = directed
        self.n = links.n

    @classmethod
    def from_edges(
        cls, n: int, source: ArrayLike, target: ArrayLike, *, directed: bool = False
    ) -> "Graph":
        """The graph with these edges between unit numbers; self-loops and repeats are dropped."""
        tails, heads = _unit_numbers(source, n), _unit_numbers(target, n)
        if tails.shape != heads.shape:
            raise InputError(f"There are {len(tails)} sources but {len(heads)} targets.")
        distinct = tails != heads
        tails, heads = tails[distinct], heads[distinct]
        if not directed:
            tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
        links = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(n, n))
        return cls(Links(links.indptr, links.indices), directed)

    @property
    def edge_count(self) -> int:
        return len(self._links.indices)

    @cached_property
    def degree(self) -> Array:
        """Each unit's number of neighbours."""
        links = self._links
        named = 0.0 if self.directed else links.product(np.ones(self.n), backward=True)
        return read_only(named + (links.indptr[1:] - links.indptr[:-1]))

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        """The matrix A, whose row i marks the neighbours of unit i. Do not modify it."""
        matrix = self._links.matrix
        return matrix if self.directed else sparse.csr_array(matrix + matrix.T)

    def edges(self) -> tuple[Indices, Indices]:
        """Sources and targets; an undirected edge appears once."""
        source = np.repeat(np.arange(self.n), np.diff(self._links.indptr))
        return source, read_only(self._links.indices)

    def neighbour_sum(self, values: Array) -> Array:
        """For each unit, the sum of `values` over its neighbours: ``A @ values``."""
        return self._links.product(values, forward=True, backward=not self.directed)

    def neighbour_mean(self, values: Array) -> Array:
        """For each unit, the mean of `values` (n,) over its neighbours; 0 if it has none."""
        return self.neighbour_sum(values) / np.maximum(self.degree, 1.0)

    def follower_sum(self, values: Array) -> Array:
        """For each unit, the sum over the units whose neighbour it is: ``A.T @ values``."""
        return self._links.product(values, forward=not self.directed, backward=True)

    def _edge_products(self, values: Array) -> float:
        """The sum over edges of the product of the values at their two ends."""
        return float(values @ self._links.product(values, backward=True))

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph, (self._links, self.directed)  # without the caches

    def __repr__(self) -> str:
        return f"Graph(n={self.n}, edges={self.edge_count}, directed={self.directed})"


def _unit_numbers(values: ArrayLike, n: int) -> Indices:
    numbers = np.asarray(values)
    if numbers.ndim != 1 or (
        numbers.size and (numbers.dtype.kind not in "iu" or numbers.min() < 0 or numbers.max() >= n)
    ):
        raise InputError(
            f"Edge ends must be lists of whole numbers from 0 to {n - 1}. "
            "To join edges to units by id, use Experiment.from_tables."
        )
    return numbers.astype(np.int32, copy=False)
