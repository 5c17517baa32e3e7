"""Clearing a market again, from a price that nearly clears it."""

import attrs
import numpy as np

from localglobal.core.arrays import Array
from localglobal.core.state import State
from localglobal.equilibrium.solvers import ClearingProblem, Solver
from localglobal.estimands.finite.replica import Replica

_STEPS = 12


@attrs.frozen(eq=False)
class Nearby(Solver):
    """Broyden's method from `price`, where the Jacobian's inverse is about `inverse`.

    `worth` is what the mean outcome gains, through the price, from a unit of excess demand.
    """

    price: Array
    inverse: Array
    worth: Array

    @classmethod
    def at(cls, replica: Replica, state: State, level: Array) -> "Nearby | None":
        """From one cleared market, and its responses; None if its slopes have no inverse."""
        price = (state.price - replica.perturbation)[0]
        steps = -1e-6 * np.maximum(np.abs(price), 1e-3)
        with np.errstate(all="ignore"):
            moved = [replica.responses(state.at_price(state.price + x)) for x in np.diag(steps)]
        slopes = (np.mean(moved, axis=2) - level.mean(axis=1)).T / steps
        if not (np.isfinite(slopes).all() and np.linalg.cond(slopes[1:]) < 1e5):
            return None
        inverse = np.linalg.inv(slopes[1:])
        return cls(price, inverse, -slopes[0] @ inverse)

    def solve(self, problem: ClearingProblem) -> Array:
        price, inverse = self.price, self.inverse
        excess = problem.excess_demand(price)
        for _ in range(_STEPS):
            step = -inverse @ excess
            if not np.abs(step).max() > 1e-12 * np.abs(price).max():
                break
            price = np.clip(price + step, problem.lower, problem.upper)
            change = -excess + (excess := problem.excess_demand(price))
            inverse = inverse + np.outer(step - inverse @ change, change) / (change @ change)
        return price
