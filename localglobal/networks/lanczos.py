"""Lanczos without restarts: where its basis is small, it takes half the time of ARPACK."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from localglobal.core.arrays import Array

_MOST_STEPS = 400
_MOST_ENTRIES = 10_000_000
_FIRST_CHECK = 30
_DRIFT = 1e-9  # from orthogonality, at most


def leading_pairs(
    multiply: Callable[[Array], Array], start: Array, count: int, tolerance: float
) -> tuple[Array, Array] | None:
    """The `count` eigenvalues of largest size and the next, with vectors in rows for the `count`.

    It sees one copy of each eigenvalue. It gives up, with None, on a slow or exhausted search.
    """
    steps = min(_MOST_STEPS, _MOST_ENTRIES // len(start), len(start) - 1)
    check = max(_FIRST_CHECK, 4 * count)
    if check > steps // 2:
        return None
    basis, diagonal, beside = np.empty((steps + 1, len(start))), np.empty(steps), np.empty(steps)
    basis[0] = start / blas.dnrm2(start)
    norm, drift, last = 0.0, 1e-16, (0, 1.0)
    for k in range(steps):
        direction = multiply(basis[k])
        diagonal[k] = alpha = blas.ddot(basis[k], direction)
        direction = blas.daxpy(basis[k], direction, a=-alpha)
        if k:
            direction = blas.daxpy(basis[k - 1], direction, a=-beside[k - 1])
        beta = math.sqrt(blas.ddot(direction, direction))
        norm = max(norm, abs(alpha) + beta + (beside[k - 1] if k else 0.0))
        if beta <= 1e-5 * norm:
            return None
        # Rounding grows by about this much a step, and is cleared from two vectors in a row
        # before it matters (Grcar, 1981).
        drift *= (norm + abs(alpha)) / beta
        if drift > _DRIFT:
            basis[k] -= (basis[:k] @ basis[k]) @ basis[:k]
            direction -= (basis[: k + 1] @ direction) @ basis[: k + 1]
            drift = 1e-16
        beside[k] = beta
        np.multiply(direction, 1 / beta, out=basis[k + 1])
        if k + 1 == check:
            values, rotation = _extremes(diagonal[: k + 1], beside[:k], count + 1)
            error = _error(np.abs(values), np.abs(beta * rotation[-1]))
            if error <= tolerance:
                return values, rotation[:, :count].T @ basis[: k + 1]
            # Convergence speeds up as it goes, so the last rate overstates the steps left.
            rate = math.log(last[1] / error) / (check - last[0])
            left = math.log(error / tolerance) / rate if rate > 0 else math.inf
            last, check = (check, error), check + max(6, int(min(0.7 * left, check)))
    return None


def _extremes(diagonal: Array, beside: Array, count: int) -> tuple[Array, Array]:
    """The tridiagonal matrix's eigenvalues of largest size, and their vectors."""
    size, every = len(diagonal), lapack.dsterf(diagonal, beside)[0]
    values = np.sort(every[np.argsort(-np.abs(every))[:count]])
    one_block = np.ones(size, np.int32), np.full(size, size, np.int32)
    rotation = lapack.dstein(diagonal, beside, values, *one_block)[0]
    order = np.argsort(-np.abs(values))
    return values[order], rotation[:, order]


def _error(sizes: Array, residuals: Array) -> float:
    """The largest relative residual. The last pair's counts only while it might pass the others."""
    settled = residuals[-1] < 0.1 * (sizes[-2] - sizes[-1])
    return float((residuals / sizes)[: -1 if settled else None].max())
