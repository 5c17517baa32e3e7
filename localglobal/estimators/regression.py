"""A just-identified instrumental-variable regression whose slopes are weighted sums."""

from collections.abc import Mapping

import attrs
import numpy as np
from scipy.linalg import lapack

from localglobal.core.arrays import Array
from localglobal.estimators.projection import Controls, Projection

_NO_VARIATION = 1e-9


def inverse(matrix: Array) -> Array:
    """As ``np.linalg.inv``, whose checks take far longer than inverting one number."""
    if matrix.shape == (1, 1) and matrix[0, 0]:
        return 1 / matrix
    return np.linalg.inv(matrix).astype(float, copy=False)


@attrs.frozen(eq=False)
class Fit:
    """For each block, `weights` (k, size) give `slopes` (k, r); `residual` is (r, size)."""

    weights: Mapping[str, Array]
    slopes: Mapping[str, Array]
    residual: Array
    degrees_of_freedom: int


class Regression:
    """Named blocks of regressors, each (k, size), with the controls partialled out.

    A block is its own instrument unless `instruments` has one for it. A block that the controls
    and earlier blocks explain is left out, and is then absent from the fit.
    """

    def __init__(
        self,
        blocks: Mapping[str, Array],
        controls: Controls,
        instruments: Mapping[str, Array] | None = None,
    ) -> None:
        raw = np.concatenate(list(blocks.values()))
        size = raw.shape[1]
        self._projection = Projection(size, controls, spare=len(raw))
        regressors = self._projection.residual(raw)
        gram = regressors @ regressors.T
        self._places, kept = _identified(blocks, gram, np.einsum("ij,ij->i", raw, raw))
        if len(kept) < len(raw):
            regressors, gram = regressors[kept], gram[np.ix_(kept, kept)]
        self._regressors = movers = regressors
        if instruments:
            chosen = np.concatenate([instruments.get(name, blocks[name]) for name in blocks])
            movers = self._projection.residual(chosen[kept])
            gram = movers @ regressors.T
        self._weights = inverse(gram) @ movers
        self._block_weights = {name: self._weights[place] for name, place in self._places.items()}
        self._freedom = size - self._projection.rank - len(kept)

    def fit(self, responses: Array) -> Fit:
        """Fit responses, shape (r, size)."""
        left = self._projection.residual(responses)
        slopes = self._weights @ left.T
        left -= slopes.T @ self._regressors
        by_block = {name: slopes[place] for name, place in self._places.items()}
        return Fit(self._block_weights, by_block, left, self._freedom)


def _identified(
    blocks: Mapping[str, Array], gram: Array, raw_squares: Array
) -> tuple[dict[str, slice], list[int]]:
    """The blocks with variation of their own, by Gaussian elimination of the Gram matrix."""
    places: dict[str, slice] = {}
    kept: list[int] = []
    factor, failed = lapack.dpotrf(gram)  # its diagonal gives every pivot at once
    all_vary = not failed and (factor.diagonal() ** 2 > _NO_VARIATION * raw_squares).all()
    end = 0
    for name, block in blocks.items():
        start, end = end, end + len(block)
        remaining = gram
        for k in () if all_vary else range(start, end):
            if not remaining[k, k] > _NO_VARIATION * raw_squares[k]:
                break
            remaining = remaining - remaining[k, :, None] * (remaining[k] / remaining[k, k])
        else:
            if end > start:
                gram = remaining
                places[name] = slice(len(kept), len(kept) + len(block))
                kept += range(start, end)
    return places, kept
