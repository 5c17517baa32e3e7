"""Leading eigenvectors of a graph, and the rank that its spectrum suggests.

"Leading" means largest in absolute value. A directed graph has left singular vectors in their
place. Results are kept on the graph, so estimators and the cells of a sweep share them.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import LinearOperator, eigsh

from localglobal.core.arrays import Array, read_only
from localglobal.core.errors import InputError
from localglobal.core.graph import Graph

GAP_RATIO = 1.25
MAX_CHOSEN_RANK = 20
_DENSE_UNITS = 150
_PRECISE_UNITS = 20_000
_LANCZOS_STEPS = 60
_TOLERANCE = 1e-9
_PERRON_TOLERANCE = 1e-6
_CHEAP_EDGES = 20_000  # up to here, checking convergence costs more than a step
_TIE = 1e-8


@attrs.frozen
class RankChoice:
    rank: int
    has_gap: bool
    magnitudes: tuple[float, ...]


def leading_vectors(graph: Graph, rank: int) -> Array:
    """Orthonormal columns, shape (n, at most rank).

    Eigenvectors that tie with the first one left out are left out too: which of them a solver
    returns is an accident of the order of the rows.
    """
    if rank >= graph.n:
        raise InputError(
            f"A rank of {rank} leaves nothing to estimate from on {graph.n} units. "
            "Choose a much smaller rank, or leave it to be chosen from the spectrum."
        )
    return read_only(graph.derived(_vectors, rank))


def choose_rank(graph: Graph) -> RankChoice:
    """The last place among the leading eigenvalues where one is `GAP_RATIO` times the next."""
    return graph.derived(_rank_choice)


def _rank_choice(graph: Graph) -> RankChoice:
    count = min(MAX_CHOSEN_RANK, max(1, graph.n // 6)) + 1
    # Resolving eigenvalues inside the bulk takes ever more steps as n grows, and a gap
    # shows long before that.
    tolerance = 1e-6 if graph.n <= _PRECISE_UNITS else 3e-2
    sizes = _eigenpairs(graph, count, tolerance)[0]
    gaps = np.flatnonzero((sizes[:-1] >= GAP_RATIO * sizes[1:]) & (sizes[:-1] > 1e-4))
    rank = int(gaps[-1]) + 1 if gaps.size else 1
    return RankChoice(rank, bool(gaps.size), tuple(sizes.tolist()))


def _vectors(graph: Graph, rank: int) -> Array:
    if rank == 0 or graph.edge_count == 0:
        return np.empty((graph.n, 0))
    if rank == 1:
        return _perron_vector(graph)[:, None]
    if graph.n > _PRECISE_UNITS and (choice := choose_rank(graph)).has_gap and choice.rank == rank:
        return _eigenpairs(graph, rank, _TOLERANCE)[1]
    sizes, vectors = _eigenpairs(graph, rank + 1, _TOLERANCE)
    return vectors[:, :rank][:, sizes[:rank] - sizes[rank] > _TIE * sizes[0]]


def _product(graph: Graph) -> Callable[[Array], Array]:
    if graph.directed:
        return lambda x: graph.neighbour_sum(graph.follower_sum(x))
    return graph.neighbour_sum


def _operator(graph: Graph) -> LinearOperator:
    return LinearOperator((graph.n, graph.n), matvec=_product(graph), dtype=np.float64)


def _eigenpairs(graph: Graph, count: int, tolerance: float) -> tuple[Array, Array]:
    """The `count` largest absolute eigenvalues or singular values, with their vectors."""
    if graph.edge_count == 0:
        return np.zeros(count), np.eye(graph.n, count)
    if graph.n <= max(_DENSE_UNITS, 3 * count):
        values, vectors = np.linalg.eigh(_product(graph)(np.eye(graph.n)))
    else:
        start = np.random.default_rng(0).standard_normal(graph.n)
        width = min(graph.n, max(2 * count + 1, 30))
        values, vectors = eigsh(_operator(graph), count, v0=start, tol=tolerance, ncv=width)
    order = np.argsort(-np.abs(values))[:count]
    sizes = np.abs(values[order])
    return np.sqrt(sizes) if graph.directed else sizes, vectors[:, order]


def _perron_vector(graph: Graph) -> Array:
    """The top eigenvector, by Lanczos from the degrees; ARPACK finishes if that is slow.

    The top eigenvalue of a non-negative matrix is the largest in size, and has a non-negative
    eigenvector, which the degrees cannot be orthogonal to. Among tied eigenvectors this start
    also picks the same one in any order of the rows.
    """
    multiply = _product(graph)
    steps = min(_LANCZOS_STEPS, graph.n)
    basis = np.empty((steps, graph.n))
    basis[0] = current = previous = graph.degree / blas.dnrm2(graph.degree)
    diagonal: list[float] = []
    beside: list[float] = []
    next_check = 5 if graph.edge_count > _CHEAP_EDGES else 9
    for k in range(1, steps + 1):
        direction = multiply(current)
        diagonal.append(blas.ddot(current, direction))
        direction = blas.daxpy(current, direction, a=-diagonal[-1])
        if beside:
            direction = blas.daxpy(previous, direction, a=-beside[-1])
        beside.append(math.sqrt(blas.ddot(direction, direction)))
        spent = k == steps or beside[-1] <= 1e-12 * diagonal[0]
        if spent or k == next_check:
            values, vectors, _ = lapack.dstev(diagonal, beside[: max(k - 1, 1)])
            residual = abs(beside[-1] * vectors[-1, -1]) / values[-1]
            if spent or residual <= _PERRON_TOLERANCE:
                break
            next_check = k + _steps_to_converge(residual, k)
        previous, current = current, np.multiply(direction, 1 / beside[-1], out=basis[k])
    # The last direction supplies one more power step for nothing.
    vector: Array = vectors[:, -1] @ basis[:k] + vectors[-1, -1] / values[-1] * direction
    # The residual formula holds without reorthogonalisation (Paige, 1980), but for a vector
    # whose length may then have drifted from 1.
    length: float = blas.dnrm2(vector)
    if residual <= 2 * _PERRON_TOLERANCE * length:
        return vector / length
    vector = eigsh(_operator(graph), 1, which="LA", v0=vector, tol=_TOLERANCE)[1][:, 0]
    return vector


def _steps_to_converge(residual: float, steps_taken: int) -> int:
    """Extrapolate the rate so far."""
    rate = math.log(min(residual, 0.5)) / steps_taken
    return max(1, min(8, math.floor(math.log(_PERRON_TOLERANCE / residual) / rate)))
