"""The price perturbations as an instrument for excess demand."""

import math

import numpy as np

from localglobal.core.arrays import Array
from localglobal.estimators.regression import inverse
from localglobal.estimators.responses import Responses
from localglobal.estimators.sample import NotIdentified

WEAK = 10.0
# The usual t test keeps its level only above F = 104.7 (Lee, McCrary, Moreira and Porter, 2022).
STRONG = 104.7


class Instrument:
    """The ratio gamma of the outcome's and the demands' slopes on the perturbations."""

    def __init__(self, outcome: Responses, demand: Responses) -> None:
        if "price" not in outcome.fit.slopes or "price" not in demand.fit.slopes:
            raise NotIdentified("the perturbations do not vary apart from the other regressors")
        slopes = demand.fit.slopes["price"]
        scaled = slopes * demand.sample.price_sd
        scaled /= np.maximum(np.abs(demand.values).max(axis=1), 1e-300)
        if (abs(scaled[0, 0]) if len(scaled) == 1 else np.linalg.norm(scaled, -2)) < 1e-11:
            raise NotIdentified("excess demand does not respond to every price's perturbation")
        self._outcome, self._demand = outcome, demand
        self.inverse = inverse(slopes)
        self.gamma: Array = self.inverse @ outcome.fit.slopes["price"][:, 0]
        self._moved = self.inverse @ demand.fit.weights["price"]
        noise = demand.fit.residual @ demand.fit.residual.T / demand.fit.degrees_of_freedom
        ratio = (self._moved @ self._moved.T) @ noise
        worst = ratio[0, 0] if len(ratio) == 1 else np.linalg.eigvals(ratio).real.max()
        #: Cragg and Donald's statistic: the first-stage F in the weakest direction.
        self.strength = 1 / (len(slopes) * float(worst)) if worst > 0 else math.inf

    def error(self, shift: Array) -> Array:
        """Each unit's influence on ``gamma @ shift``."""
        outcome, demand = self._outcome, self._demand
        above = (shift @ self.inverse @ outcome.fit.weights["price"]) * outcome.fit.residual[0]
        below = (shift @ self._moved) * (self.gamma @ demand.fit.residual)
        return outcome.sample.spread(above) - demand.sample.spread(below)

    def log_determinant_error(self) -> Array:
        """Each unit's influence on the log determinant of the demands' slopes."""
        return self._demand.sample.spread((self._moved * self._demand.fit.residual).sum(axis=0))
