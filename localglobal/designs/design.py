"""Independent coin flips: the design that the others extend."""

from numbers import Real
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from localglobal.core.arrays import Array, whole_number
from localglobal.core.errors import InputError, WiringError
from localglobal.core.rate import Rate, as_rate, value_at
from localglobal.core.state import Units
from localglobal.designs.randomisation import Layout, Randomisation
from localglobal.designs.variance import Tally


@attrs.frozen
class Design:
    """Each unit is treated by its own coin flip.

    `pi` is the treatment probability, or the name of a trait that holds one for each unit; there
    0 and 1 mark the units that are not randomised. Each price is perturbed by one of `levels`
    evenly spaced amounts from minus to plus `perturbation`.
    """

    pi: float | str = 0.5
    perturbation: float | Rate = attrs.field(default=0.0, converter=as_rate)
    levels: int = 2

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.pi, str) and not (isinstance(self.pi, Real) and 0 < self.pi < 1):
            raise InputError(f"pi must be strictly between 0 and 1, not {self.pi!r}.")
        whole_number("levels", self.levels, 2)

    def probability(self, units: Units) -> Array:
        """Each unit's chance of treatment, shape (n,)."""
        if not isinstance(self.pi, str):
            return np.full(units.n, float(self.pi))
        chance = units[self.pi].astype(float)
        if chance.ndim != 1 or not (chance.min() >= 0 and chance.max() <= 1):
            raise WiringError(
                f"the trait {self.pi!r} must hold one number a unit, "
                "strictly between 0 and 1 unless that unit is not randomised."
            )
        if not ((chance > 0) & (chance < 1)).any():
            raise WiringError(f"the trait {self.pi!r} is never strictly between 0 and 1.")
        return chance

    def assign(self, units: Units, rng: np.random.Generator) -> Array:
        """One assignment of 0.0 and 1.0, shape (n,)."""
        return (rng.random(units.n) < self.probability(units)).astype(float)

    def perturb(self, units: Units, goods: int, rng: np.random.Generator) -> Array:
        """What is added to the price that each unit faces, shape (n, goods)."""
        size = value_at(self.perturbation, units.n)
        level = (rng.random((units.n, goods)) * self.levels).astype(int)
        moves: Array = size * (level * (2 / (self.levels - 1)) - 1)
        return moves

    def layout(self, units: Units, rng: np.random.Generator) -> Layout:
        """What the researcher knows of the assignment that `assign` draws from an equal `rng`."""
        return Layout(Coins.name, self.probability(units))

    @property
    def move(self) -> tuple[float, float] | None:
        """The treated shares that the design compares; None if its effects are marginal."""
        return None

    def independent(self, pi: float | None = None) -> "Design":
        """Coin flips with the same perturbations, at `pi` or else at this design's own."""
        if type(self).layout is Design.layout:  # a subclass keeps its own perturbations
            return self if pi is None else attrs.evolve(self, pi=pi)
        return Design(self.pi if pi is None else pi, self.perturbation, self.levels)


def groups_of(units: Units, grouping: str | int | None) -> NDArray[Any] | None:
    """The labels in a trait, or those of consecutive groups of a given size."""
    if grouping is None:
        return None
    if not isinstance(grouping, str):
        return np.arange(units.n) // grouping
    if units[grouping].ndim != 1:
        raise WiringError(f"the trait {grouping!r} must hold one label a unit.")
    return units[grouping]


def check_grouping(design: object, field: "attrs.Attribute[Any]", grouping: object) -> None:
    if not isinstance(grouping, str) and (grouping is not None or field.name == "cluster"):
        whole_number(f"{field.name}, unless it names a trait,", grouping, 1)


def check_certainties(treatment: Array, pi: Array) -> None:
    if wrong := int((np.abs(treatment - pi) == 1).sum()):
        raise InputError(
            f"{wrong:,} units are in an arm that pi gives them no chance of. Check --pi, and give "
            "--treatment the assigned treatment, not the one taken up."
        )


class Coins(Randomisation):
    name = "bernoulli"

    def __init__(self, treatment: Array, layout: Layout) -> None:
        if layout.pi is None:
            raise InputError(
                "Give the probability of treatment with --pi, or say with --design how the trial "
                "was randomised."
            )
        if layout.strata is not None:
            raise InputError(
                "--strata names the blocks of a design that fixes how many are treated. Add "
                "--design complete; for coin flips, give each block's probability in --pi."
            )
        self.pi = layout.pi
        if not self.randomised.any():
            raise InputError("pi must be strictly between 0 and 1 for some units.")
        check_certainties(treatment, self.pi)

    def redraw(self, rng: np.random.Generator) -> Array:
        return (rng.random(len(self.pi)) < self.pi).astype(float)

    def tally(self, weight: Array | None = None) -> Tally:
        return Tally()


UNDECLARED = (
    "The design's treatments depend on each other in a way that it does not declare, so no "
    "interval would be right. Use or subclass the one that fits: CompleteDesign, ClusterDesign or "
    "SaturationDesign."
)


class Undeclared(Coins):
    """A subclass of a design whose assignments are not those that its layout states."""

    name = "undeclared"

    def redraw(self, rng: np.random.Generator) -> Array:
        raise InputError(UNDECLARED)

    def tally(self, weight: Array | None = None) -> Tally:
        raise InputError(UNDECLARED)
