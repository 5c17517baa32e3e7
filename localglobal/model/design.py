"""How the experimenter randomises."""

from numbers import Real

import attrs
import numpy as np

from localglobal.core.arrays import Array
from localglobal.core.errors import InputError, WiringError
from localglobal.core.rate import Rate, as_rate, value_at
from localglobal.core.state import Units


@attrs.frozen
class Design:
    """Independent treatments, and a perturbation of plus or minus `perturbation` to each price.

    `pi` is the treatment probability, or the name of a trait that holds one for each unit.
    Truths and estimators assume that treatments are independent with these probabilities.
    """

    pi: float | str = 0.5
    perturbation: float | Rate = attrs.field(default=0.0, converter=as_rate)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.pi, str) and not (isinstance(self.pi, Real) and 0 < self.pi < 1):
            raise InputError(f"pi must be strictly between 0 and 1, not {self.pi!r}.")

    def probability(self, units: Units) -> Array:
        """Each unit's chance of treatment, shape (n,)."""
        if not isinstance(self.pi, str):
            return np.full(units.n, float(self.pi))
        chance = units[self.pi].astype(float)
        if chance.ndim != 1 or not (chance.min() > 0 and chance.max() < 1):
            raise WiringError(f"the trait {self.pi!r} must be strictly between 0 and 1.")
        return chance

    def assign(self, units: Units, rng: np.random.Generator) -> Array:
        """One assignment of 0.0 and 1.0, shape (n,)."""
        return (rng.random(units.n) < self.probability(units)).astype(float)

    def perturb(self, units: Units, goods: int, rng: np.random.Generator) -> Array:
        """What is added to the price that each unit faces, shape (n, goods)."""
        size = value_at(self.perturbation, units.n)
        return np.where(rng.random((units.n, goods)) < 0.5, -size, size)
