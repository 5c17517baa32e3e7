"""A design as it was applied to the units of one trial."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

from localglobal.core.arrays import Array, Indices, Mask, read_only
from localglobal.core.labels import is_constant_within
from localglobal.designs.variance import Tally


@attrs.frozen(eq=False)
class Layout:
    """What is stated of a trial's randomisation. Each array has one row per unit."""

    name: str
    pi: Array | None = None
    strata: NDArray[Any] | None = None
    cluster: NDArray[Any] | None = None


class Randomisation(ABC):
    """How a trial was randomised: an `Experiment` has one as its ``design``.

    `pi` is each unit's probability, given the treated counts that the design fixed. `strata` and
    `cluster` are codes from 0, or None. `blocks` are the groups within which a fixed number were
    treated. `warnings` say where the assignment contradicts what was stated.
    """

    name: ClassVar[str]
    pi: Array
    strata: Indices | None = None
    cluster: Indices | None = None
    blocks: Indices | None = None
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def __init__(self, treatment: Array, layout: Layout) -> None: ...

    @abstractmethod
    def redraw(self, rng: np.random.Generator) -> Array:
        """Another assignment that the design could have made, shape (n,)."""

    @abstractmethod
    def tally(self, weight: Array | None = None) -> Tally:
        """Turns influences into a variance. `weight` is how much each unit counts in the mean."""

    def variance(self, influence: Array) -> tuple[float, float]:
        """The variance and degrees of freedom of an error that is the sum of `influence` (n,)."""
        return self.tally().variance(influence)

    @property
    def given_saturations(self) -> "Randomisation":
        """The last stage of the randomisation, with any earlier one held as it fell."""
        return self

    @property
    def whole_groups(self) -> Indices | None:
        """The groups whose units always share a treatment."""
        return None

    @property
    def fewest_in_an_arm(self) -> int | None:
        """The number of clusters in the smallest arm, if clusters were randomised."""
        return None

    def fixes(self, groups: Indices, rows: Indices | slice) -> bool:
        """Whether it fixed how many are treated in each of these groups of some units."""
        return self.blocks is not None and is_constant_within(self.blocks[rows], groups)

    @cached_property
    def randomised(self) -> Mask:
        """The units whose treatment was left to chance."""
        return (self.pi > 0) & (self.pi < 1)

    @cached_property
    def has_equal_pi(self) -> bool:
        return bool(self.pi.min() == self.pi.max())

    @cached_property
    def precision(self) -> Array:
        """One over the variance of each treatment, and 0 where it was certain."""
        return read_only(self.randomised / np.where(self.randomised, self.pi * (1 - self.pi), 1.0))

    def score(self, treatment: Array) -> Array:
        """The Horvitz-Thompson weight (W - pi) / (pi (1 - pi)), and 0 where pi is 0 or 1."""
        return (treatment - self.pi) * self.precision

    def __repr__(self) -> str:
        groups = {"strata": self.strata, "clusters": self.cluster}
        counts = [f", {name}={g.max() + 1}" for name, g in groups.items() if g is not None]
        return f"Randomisation({self.name!r}{''.join(counts)})"
