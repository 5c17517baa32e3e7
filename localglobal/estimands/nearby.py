"""Clearing a market again, from a price that nearly clears it."""

import attrs
import numpy as np

from localglobal.core.arrays import Array
from localglobal.core.state import State
from localglobal.equilibrium.solvers import ClearingProblem, Solver
from localglobal.estimands.replica import Replica

_STEPS = 12


@attrs.frozen(eq=False)
class Nearby(Solver):
    """Broyden's method from `price`, where the Jacobian's inverse is about `inverse`."""

    price: Array
    inverse: Array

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


def inverse_slopes(replica: Replica, state: State) -> Array | None:
    """Of one market's mean excess demand in its prices; None if they have no inverse."""
    steps = -1e-6 * np.maximum(np.abs(state.price).mean(axis=0), 1e-3)
    with np.errstate(all="ignore"):
        here = replica.demands(state).mean(axis=1)
        moved = [replica.demands(state.at_price(state.price + step)) for step in np.diag(steps)]
    slopes = (np.mean(moved, axis=2) - here).T / steps
    usable = np.isfinite(slopes).all() and np.linalg.cond(slopes) < 1e5
    return np.linalg.inv(slopes) if usable else None
