"""Solvers that search for the price at which mean excess demand is zero."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import attrs
import numpy as np
from scipy.optimize import brentq

from localglobal.core.arrays import Array, whole_number
from localglobal.core.errors import InputError

_NEGLIGIBLE_STEP = 1e-14


@attrs.frozen(eq=False)
class ClearingProblem:
    """Find a price, shape (goods,), from `lower` to `upper`, at which `excess_demand` is zero.

    `excess_demand` is the mean over units, and may be NaN at a price that makes no sense.
    """

    excess_demand: Callable[[Array], Array]
    start: Array
    lower: Array
    upper: Array


class Solver(ABC):
    """Searches for a clearing price. The framework checks the answer itself."""

    @abstractmethod
    def solve(self, problem: ClearingProblem) -> Array:
        """The best price found, shape (goods,), as precise as floating point allows."""


@attrs.frozen
class Bracketing(Solver):
    """One good: walk until excess demand changes sign, then Brent's method.

    The walk first goes the way that excess demand pushes the price, so it finds a stable
    equilibrium if it can. It nears a bound by halves, so as not to jump over one.
    """

    def solve(self, problem: ClearingProblem) -> Array:
        if len(problem.start) != 1:
            raise InputError(
                f"The bracketing solver handles one good, and this market has "
                f"{len(problem.start)}. Use the newton solver."
            )
        seen: dict[float, float] = {}

        def excess(price: float) -> float:
            if price not in seen:
                seen[price] = float(problem.excess_demand(np.array([price]))[0])
            return seen[price]

        start, lower, upper = (float(x[0]) for x in (problem.start, problem.lower, problem.upper))
        if excess(start) == 0 or math.isnan(excess(start)):
            return problem.start
        for limit in (upper, lower) if excess(start) > 0 else (lower, upper):
            if bracket := _walk(excess, start, limit):
                # SciPy ties its function into a reference cycle, which would keep the graph alive.
                root = brentq(_apply, *bracket, (excess,), xtol=1e-16, maxiter=200, disp=False)
                return np.array([root])
        finite = [price for price in seen if math.isfinite(seen[price])] or [start]
        return np.array([min(finite, key=lambda price: abs(seen[price]))])


def _apply(price: float, excess: Callable[[float], float]) -> float:
    return excess(price)


def _walk(
    excess: Callable[[float], float], start: float, limit: float
) -> tuple[float, float] | None:
    """Two prices between which `excess` changes sign, on the way from `start` to `limit`."""
    here, step, sign = start, 0.5 * max(abs(start), 1.0), math.copysign(1, excess(start))
    for _ in range(80):
        room = abs(limit - here)
        last = room <= _NEGLIGIBLE_STEP * max(abs(here), 1.0)
        there = limit if last else here + math.copysign(min(step, room / 2), limit - here)
        value = excess(there)
        if math.isfinite(value) and sign * value <= 0:
            return here, there
        if last:
            break
        if math.isfinite(value):
            here, step = there, 2 * step
        else:
            limit = there
    return None


@attrs.frozen
class Newton(Solver):
    """Any number of goods: Newton steps, halved until excess demand shrinks."""

    max_steps: int = 100

    def __attrs_post_init__(self) -> None:
        whole_number("max_steps", self.max_steps, 1)

    def solve(self, problem: ClearingProblem) -> Array:
        price, excess = problem.start, problem.excess_demand(problem.start)
        for _ in range(self.max_steps):
            jacobian = _jacobian(problem, price, excess)
            if not np.isfinite(jacobian).all():
                break
            step = np.linalg.lstsq(jacobian, -excess)[0].astype(float)
            while not _is_negligible(step, price):
                trial = np.clip(price + step, problem.lower, problem.upper)
                trial_excess = problem.excess_demand(trial)
                if trial_excess @ trial_excess < excess @ excess:
                    price, excess = trial, trial_excess
                    break
                step = step / 2
            else:
                break
        return price


def _jacobian(problem: ClearingProblem, price: Array, excess: Array) -> Array:
    sizes = 1e-7 * np.maximum(np.abs(price), 1e-2)
    sizes = np.where(price + sizes > problem.upper, -sizes, sizes)
    moved = np.column_stack([problem.excess_demand(price + move) for move in np.diag(sizes)])
    jacobian: Array = (moved - excess[:, None]) / sizes
    return jacobian


def _is_negligible(step: Array, price: Array) -> bool:
    return not (np.abs(step) > _NEGLIGIBLE_STEP * np.maximum(np.abs(price), 1e-2)).any()


@attrs.frozen
class FixedPoint(Solver):
    """Any number of goods: move the price by damping times excess demand.

    It converges only to a stable equilibrium, and slowly where that is barely stable.
    """

    damping: float = 1.0
    max_steps: int = 10_000

    def __attrs_post_init__(self) -> None:
        whole_number("max_steps", self.max_steps, 1)
        if not self.damping > 0:
            raise InputError(f"damping must be positive, not {self.damping!r}.")

    def solve(self, problem: ClearingProblem) -> Array:
        price = problem.start
        for _ in range(self.max_steps):
            moved = price + self.damping * problem.excess_demand(price)
            if not np.isfinite(moved).all():
                break
            previous, price = price, np.clip(moved, problem.lower, problem.upper)
            if _is_negligible(price - previous, price):
                break
        return price
