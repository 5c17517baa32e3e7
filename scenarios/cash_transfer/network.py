"""The household network: geography, homophily and triadic closure (Park and Yang's appendix).

Off its diagonal, the score of a pair is S = F F' for a factor F with about 200 columns. The
closure S S is then F (F'F) F' less a multiple of S, so no step needs an n by n array.
"""

import math
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

import localglobal as lg

# Single precision halves the time of a draw, and leaves five digits in each probability.
Factor: TypeAlias = NDArray[np.float32]

_PAIRS_AT_ONCE = 1 << 18
_FEWEST_ROWS_AT_ONCE = 64
_KERNEL_ERROR = 1e-8
_NOBODY_ALIKE = 1e-5


@attrs.frozen
class Layer:
    """Similarity in one trait: equality, or exp(-gap^2 / (2 bandwidth^2)) given a bandwidth."""

    trait: str
    weight: float
    bandwidth: float | None = None

    def __attrs_post_init__(self) -> None:
        if not (self.weight >= 0 and (self.bandwidth is None or self.bandwidth > 0)):
            raise lg.InputError(f"{self} needs a weight of at least 0, and a bandwidth above 0.")

    def factor(self, units: lg.Units, scale: float = 1.0) -> Factor:
        """A column for each household, with inner products of `scale` times the similarity."""
        levels, level_of = np.unique(units[self.trait], return_inverse=True)
        if self.bandwidth is None:
            by_level = np.eye(len(levels))
        else:
            by_level = _gaussian_factor(levels / self.bandwidth)
        return (math.sqrt(scale) * by_level).astype(np.float32).take(level_of, axis=1)


GEOGRAPHY = (Layer("municipality", 2.0), Layer("village", 5.0))
HOMOPHILY = (
    Layer("roof", 1.0),
    Layer("wall", 1.0),
    Layer("education", 1.0, bandwidth=1.0),
    Layer("assets", 0.8),
    Layer("water_sanitation", 0.7),
    Layer("school_age", 0.6),
    Layer("log_income", 1.0, bandwidth=0.7),
    Layer("members", 0.6, bandwidth=1.2),
)


@attrs.frozen
class HouseholdNetwork(lg.Network):
    """Independent links, with probabilities proportional to a score and averaging `density`.

    The score is `baseline`, plus the `geography` layers, plus the `homophily` layers, each of
    these last scaled to a mean of one. It is then mixed with its own square, also scaled to a
    mean of one, which gets the weight `closure`. Probabilities are capped at 1.
    """

    density: float | lg.Rate = 0.02
    closure: float = 0.5
    baseline: float = 0.2
    geography: tuple[Layer, ...] = GEOGRAPHY
    homophily: tuple[Layer, ...] = HOMOPHILY
    rank: int | None = 6

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.density, lg.Rate) and not 0 <= self.density <= 1:
            raise lg.InputError(f"The density rho runs from 0 to 1, not {self.density}.")
        if not 0 <= self.closure <= 1:
            raise lg.InputError(f"closure is a weight from 0 to 1, not {self.closure}.")
        if not self.baseline > 0:
            raise lg.InputError(f"baseline must be above 0, not {self.baseline}.")

    @property
    def is_dense(self) -> bool:
        if isinstance(self.density, lg.Rate):
            return self.density.scale > 0 and self.density.decay < 1
        return self.density > 0

    def expected_edges(self, n: int) -> float:
        return min(1.0, self._density_at(n)) * n * (n - 1) / 2

    def probabilities(self, units: lg.Units) -> lg.Array:
        """Every pair's chance of a link, as an n by n array. Sampling does not build it."""
        left, right = self._probability_factors(units)
        chance: lg.Array = np.clip(left.T @ right, 0, 1).astype(float)
        np.fill_diagonal(chance, 0)
        return chance

    def sample(self, units: lg.Units, rng: np.random.Generator) -> lg.Graph:
        left, right = self._probability_factors(units)
        step = max(_FEWEST_ROWS_AT_ONCE, _PAIRS_AT_ONCE // units.n)
        sources, targets = [], []
        for start in range(0, units.n, step):
            chance = left[:, start : start + step].T @ right[:, start:]
            linked = np.flatnonzero(rng.random(chance.shape, dtype=np.float32) < chance)
            i, j = np.divmod(linked, chance.shape[1])
            sources.append(start + i[i < j])
            targets.append(start + j[i < j])
        return lg.Graph.from_edges(units.n, np.concatenate(sources), np.concatenate(targets))

    def _density_at(self, n: int) -> float:
        if isinstance(self.density, lg.Rate):
            return float(self.density.scale * n**-self.density.decay)
        return self.density

    def _score_factor(self, units: lg.Units) -> Factor:
        """F', with a column a household."""
        blocks = [np.full((1, units.n), math.sqrt(self.baseline), dtype=np.float32)]
        blocks += [layer.factor(units, layer.weight) for layer in self.geography]
        for layer in self.homophily:
            factor = layer.factor(units)
            sums = factor.sum(axis=1, dtype=float)
            mean = (sums @ sums - units.n) / (units.n * (units.n - 1))
            if mean > _NOBODY_ALIKE:
                blocks.append(math.sqrt(layer.weight / mean) * factor)
        return np.concatenate(blocks)

    def _probability_factors(self, units: lg.Units) -> tuple[Factor, Factor]:
        """M F' and F', where F M F' holds the uncapped link probabilities off its diagonal."""
        n, factor = units.n, self._score_factor(units)
        gram, sums = (factor @ factor.T).astype(float), factor.sum(axis=1).astype(float)

        def normalised(middle: lg.Array) -> lg.Array:
            """Scaled so that F middle F' has a mean of one off its diagonal."""
            return middle * n * (n - 1) / float(sums @ middle @ sums - np.vdot(middle, gram))

        middle = identity = np.eye(len(factor))
        if n > 2:  # closure needs a third household
            # F F' has one value d all along its diagonal, where S has 0. So off the diagonal,
            # S S = (F F' - d I)^2 = F (F'F - 2 d I) F'.
            square = gram - 2 * gram.trace() / n * identity
            middle = (1 - self.closure) * identity + self.closure * normalised(square)
        return (self._density_at(n) * normalised(middle)).astype(np.float32) @ factor, factor


def _gaussian_factor(points: lg.Array) -> lg.Array:
    """A pivoted Cholesky factor of exp(-(x - y)^2 / 2), with no entry off by over the tolerance."""
    factor, unexplained = np.empty((0, len(points))), np.ones(len(points))
    while unexplained[pivot := unexplained.argmax()] > _KERNEL_ERROR:
        row = np.exp(-0.5 * (points - points[pivot]) ** 2) - factor[:, pivot] @ factor
        row /= np.sqrt(unexplained[pivot])
        factor = np.vstack([factor, row])
        unexplained -= row**2
    return factor
