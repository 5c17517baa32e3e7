"""Run a solver, and decide for ourselves whether the market cleared."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from localglobal.core.arrays import Array, Indices, Mask, as_numbers, call_part
from localglobal.core.errors import ClearingError, WiringError
from localglobal.equilibrium.search import Terms, in_step
from localglobal.equilibrium.solvers import ClearingProblem, Solver, Stepwise

SHRINK = (
    "Use a smaller perturbation: lg.within_bounds(world) chooses one that keeps every price inside."
)


def clear(
    demand: Callable[[Array], Array],
    start: Array,
    bounds: tuple[Array, Array],
    solver: Solver,
    market_name: str,
    tolerance: float | None = None,
) -> tuple[Array, Array]:
    """The clearing price and the excess demands there, given ``demand(price)`` (n, goods)."""
    lower, upper = bounds
    name = type(solver).__name__
    if (lower > upper).any():
        raise ClearingError(
            f"{market_name} cannot clear: the perturbation is wider than its price bounds allow. "
            f"{SHRINK}"
        )

    recent: deque[tuple[bytes, Array]] = deque(maxlen=2)  # the answer is usually one of these

    def mean_demand(price: Array) -> Array:
        each = demand(price)
        recent.append((np.asarray(price).tobytes(), each))
        mean: Array = each.sum(axis=0) / len(each)
        return mean

    start = np.minimum(np.maximum(start, lower), upper)
    problem = ClearingProblem(mean_demand, start, lower, upper, tolerance)
    with np.errstate(all="ignore"):  # a search may try prices at which demand is undefined
        price = as_numbers(f"{name}.solve", call_part(f"{name}.solve", solver.solve, problem))
        if price.shape != start.shape:
            raise WiringError(f"{name}.solve returned shape {price.shape}, not {start.shape}.")
        known = dict(recent).get(price.tobytes())
        each = demand(price) if known is None else known
        if ((lower <= price) & (price <= upper)).all() and _has_cleared(each, price, problem):
            return price, each
        left = each.mean(axis=0)
    jumps = (
        "If it moves in jumps, give the market a tolerance."
        if tolerance is None
        else f"If one jump is larger than the market's tolerance of {tolerance:g}, raise that."
    )
    raise ClearingError(
        f"{market_name} does not clear: the {name} solver stopped at price {_show(price)}, where "
        f"mean excess demand is {_show(left)}. Check that excess demand crosses zero, without a "
        f"jump, between {_show(lower)} and {_show(upper)} (the price bounds, less the "
        f"perturbation). If it does, try another solver or initial_price. {jumps}"
    )


def clear_together(
    demand: Callable[[Array], Array],
    market: Indices,
    start: Array,
    bounds: tuple[Array, Array],
    solver: Stepwise,
    tolerance: float | None,
) -> tuple[Array, Array, Mask]:
    """Each market's price, each unit's excess demand, and which markets plainly cleared.

    `market` numbers each unit's market. ``demand(prices)`` takes a row a market, as `bounds` have.
    """
    sizes = np.bincount(market)[:, None]

    def means(each: Array) -> Array:
        return np.column_stack([np.bincount(market, column) for column in each.T]) / sizes

    lower, upper = bounds
    rows = zip(np.clip(start, lower, upper).tolist(), lower.tolist(), upper.tolist(), strict=True)
    searches = [solver.search(Terms(*row, tolerance)) for row in rows]
    with np.errstate(all="ignore"):
        prices = in_step(searches, lambda prices: means(demand(prices)))
        each = demand(prices)
        allowed = _precision(sizes) * means(np.abs(each)) if tolerance is None else tolerance
        residual = np.abs(means(each))
        cleared = (residual <= allowed) & np.isfinite(residual)
    cleared &= (lower <= prices) & (prices <= upper)
    return prices, each, np.asarray(cleared.all(axis=1))


def _precision(n: Any) -> Any:
    """The residual to accept, as a share of the size of a unit's excess demand."""
    return np.minimum(1e-9, 1e-4 / n)


def _has_cleared(each: Array, price: Array, problem: ClearingProblem) -> bool:
    """Whether the residual is far below one unit's share of the market, in any unit of measure."""
    n = len(each)
    residual = np.abs(each.sum(axis=0)) / n
    if not np.isfinite(residual).all():
        return False
    if problem.tolerance is not None:
        return bool((residual <= problem.tolerance).all())
    relative = _precision(n)
    size = np.abs(each).sum(axis=0) / n
    if (residual <= relative * size).all():
        return True
    # Identical units all have an excess demand of zero; the scale then comes from the slope.
    steps = 1e-3 * np.maximum(np.abs(price), 1.0)
    steps = np.where(price + steps > problem.upper, -steps, steps)
    slope = np.abs([problem.excess_demand(price + move) for move in np.diag(steps)]) / 1e-3
    return bool((residual <= relative * np.maximum(size, slope.max(axis=0))).all())


def _show(values: Array) -> str:
    return ", ".join(f"{value:.6g}" for value in values)
