"""Independent edges, sampled in time and memory proportional to their number."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from localglobal.core.arrays import Array, Indices
from localglobal.core.capacity import check_edges
from localglobal.core.errors import WiringError
from localglobal.core.graph import Graph

_CANDIDATES_AT_ONCE = 1 << 18


def uniform_graph(n: int, probability: float, rng: np.random.Generator) -> Graph:
    """Erdős–Rényi by geometric skipping (Batagelj and Brandes, 2005), straight into CSR."""
    pairs = n * (n - 1) // 2
    check_edges(pairs * probability)
    chosen = _successes(pairs, probability, rng)
    rows = np.arange(n + 1)
    first_pair = rows * (2 * n - rows - 1) // 2
    indptr = np.searchsorted(chosen, first_pair)
    chosen -= np.repeat((first_pair - rows - 1)[:-1], np.diff(indptr))
    parts = (np.ones(len(chosen)), chosen.astype(np.int32), indptr.astype(np.int32))
    return Graph(sparse.csr_array(parts, shape=(n, n)), directed=False)


def _successes(trials: int, probability: float, rng: np.random.Generator) -> Indices:
    """The sorted positions of the successes among independent trials."""
    if probability <= 0 or probability >= 1:
        return np.arange(trials if probability >= 1 else 0)
    hazard = -math.log1p(-probability)
    runs, last = [], -1
    while last < trials:
        expected = (trials - last) * probability
        gaps = rng.standard_exponential(int(expected + 4 * math.sqrt(expected)) + 4)
        gaps /= hazard
        np.minimum(gaps, trials, out=gaps)
        positions = gaps.astype(np.int64)
        positions += 1
        positions[0] += last
        runs.append(np.cumsum(positions, out=positions))
        last = int(positions[-1])
    found = runs[0] if len(runs) == 1 else np.concatenate(runs)
    return found[: np.searchsorted(found, trials)]


def sample_graph(
    n: int,
    probability: Callable[[Indices, Indices], Array],
    bound: float,
    rng: np.random.Generator,
) -> Graph:
    """An undirected graph in which each pair i < j links with ``min(1, probability(i, j))``.

    `probability` takes two arrays of unit numbers and never exceeds `bound`. Pairs are proposed
    at the rate `bound` and thinned, so the tighter the bound, the faster the draw.
    """
    proposal = min(1.0, bound)
    source, target = uniform_graph(n, proposal, rng).edges()
    kept = np.empty(len(source), dtype=bool)
    for start in range(0, len(source), _CANDIDATES_AT_ONCE):
        part = slice(start, start + _CANDIDATES_AT_ONCE)
        chance = np.asarray(probability(source[part], target[part]), dtype=float)
        if chance.shape != source[part].shape:
            raise WiringError(f"the kernel returned shape {chance.shape}; return one value a pair.")
        if not (chance.min() >= -1e-12 and chance.max() <= bound * (1 + 1e-9)):
            raise WiringError(
                f"link probabilities run from {chance.min():.4g} to {chance.max():.4g}, outside "
                f"0 to the stated bound {bound:.4g}. Keep the kernel non-negative, and raise "
                "its bound to its largest value."
            )
        kept[part] = rng.random(len(chance)) * proposal < chance
    return Graph.from_edges(n, source[kept], target[kept])


def block_graph(block: Indices, probability: Array, rng: np.random.Generator) -> Graph:
    """A stochastic block graph, at a cost that does not depend on how unequal the blocks are.

    Pairs are laid end to end, each as long as its hazard -log(1 - p). A pair is linked if a
    unit-rate Poisson process lands on it.
    """
    sizes = np.bincount(block, minlength=len(probability))
    members, starts = np.argsort(block, kind="stable"), np.cumsum(sizes) - sizes
    left, right = np.nonzero(np.triu(probability * np.outer(sizes, sizes)))
    hazard = -np.log1p(-np.minimum(probability[left, right], 1 - 1e-16))
    pairs = sizes[left] * sizes[right]
    check_edges(float(pairs @ hazard))
    cell = np.repeat(np.arange(len(pairs)), rng.poisson(pairs * hazard))
    a, b = left[cell], right[cell]
    i, j = rng.integers(sizes[a]), rng.integers(sizes[b])
    once = (a != b) | (i < j)  # within a block every pair was laid out twice
    return Graph.from_edges(
        len(block), members[starts[a] + i][once], members[starts[b] + j][once]
    )
