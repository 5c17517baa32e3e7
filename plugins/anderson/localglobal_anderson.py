"""Fixed-point iteration with Anderson acceleration (Walker and Ni, 2011)."""

from collections import deque
from collections.abc import Callable

import attrs
import numpy as np

import localglobal as lg


@attrs.frozen
class Anderson(lg.Solver):
    """Fixed-point iteration that extrapolates from its last few steps."""

    memory: int = 4
    damping: float = 1.0
    max_steps: int = 1_000

    def __attrs_post_init__(self) -> None:
        if self.memory < 1 or not self.damping > 0:
            raise lg.InputError("The anderson solver needs a positive memory and damping.")

    def solve(self, problem: lg.ClearingProblem) -> lg.Array:
        history: deque[tuple[lg.Array, lg.Array]] = deque(maxlen=self.memory + 1)
        price, move = problem.start, self.damping * problem.excess_demand(problem.start)
        for _ in range(self.max_steps):
            if not np.abs(move).max() > 1e-15 * max(np.abs(price).max(), 1.0):
                break
            history.append((price + move, move))
            targets, moves = np.diff(np.array(history), axis=0).transpose(1, 2, 0)
            plain = price + move
            mixed = plain - targets @ np.linalg.lstsq(moves, move, rcond=1e-10)[0]
            # A leap that goes against excess demand heads for an unstable equilibrium, and one
            # that leaves the bounds or does not help is no better: take a plain step instead.
            for leap, candidate in ((True, mixed), (False, plain)):
                trial = np.clip(candidate, problem.lower, problem.upper)
                if leap and ((trial != candidate).any() or (trial - price) @ move <= 0):
                    continue
                trial_move = self.damping * problem.excess_demand(trial)
                if leap and trial_move @ trial_move < move @ move:
                    break
            else:
                history.clear()
                history.append((plain, move))
            if np.array_equal(trial, price):
                break
            price, move = trial, trial_move
        return price


@lg.hookimpl
def localglobal_solvers() -> dict[str, Callable[..., lg.Solver]]:
    return {"anderson": Anderson}
