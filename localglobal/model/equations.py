"""From an assignment to exposures, prices and outcomes."""

import attrs
import numpy as np

from localglobal.core.arrays import Array, Indices, Mask, read_only, require_finite
from localglobal.core.errors import ClearingError
from localglobal.core.graph import Graph
from localglobal.core.state import State, Units
from localglobal.equilibrium.clearing import SHRINK, clear, clear_together
from localglobal.equilibrium.solvers import Adjustment, Bracketing, Solver, Stepwise
from localglobal.exposures.exposure import Exposure, evaluate_exposure
from localglobal.model.parts import (
    Market,
    OutcomeModel,
    evaluate_demand,
    evaluate_outcome,
    price_range,
)


@attrs.frozen
class Equations:
    """The parts of a world that involve no randomness.

    If `demand_is_unitwise`, one call gives the demand in all separate markets at once.
    """

    outcome: OutcomeModel
    exposure: Exposure
    market: Market | None
    solver: Solver | None
    market_trait: str | None
    demand_is_unitwise: bool = False

    @property
    def goods(self) -> int:
        return 0 if self.market is None else self.market.goods

    @property
    def chosen_solver(self) -> Solver:
        return self.solver or (Bracketing() if self.goods == 1 else Adjustment())

    def exposed(self, units: Units, graph: Graph, treatment: Array) -> State:
        """The state before any market clears."""
        no_price = np.empty((units.n, 0))
        bare = State(units, treatment, no_price, no_price, graph)
        exposure = read_only(evaluate_exposure(self.exposure, bare))
        return State(units, treatment, exposure, no_price, graph)

    def markets(self, units: Units) -> list[Indices]:
        """The row numbers of each separate market."""
        if self.market_trait is None:
            return [np.arange(units.n)]
        _, label, sizes = np.unique(
            units[self.market_trait], return_inverse=True, return_counts=True
        )
        return np.split(np.argsort(label, kind="stable"), np.cumsum(sizes)[:-1])

    def cleared(self, state: State, perturbation: Array) -> tuple[State, Array | None]:
        """The state at the clearing prices, and each unit's excess demand there."""
        if self.market is None:
            return state, None
        clearing = self._clear_one if self.market_trait is None else self._clear_each
        price, demand = clearing(self.market, state, perturbation)
        return state.at_price(read_only(price + perturbation)), demand

    def _clear_each(self, market: Market, state: State, perturbation: Array) -> tuple[Array, Array]:
        assert self.market_trait is not None
        labels, number = np.unique(state.units[self.market_trait], return_inverse=True)
        solver = self.chosen_solver
        if self.demand_is_unitwise and type(solver).solve is Stepwise.solve:
            assert isinstance(solver, Stepwise)
            prices, demand, done = _clear_together(market, solver, state, perturbation, number)
        else:
            prices, demand = np.empty((len(labels), self.goods)), np.empty_like(perturbation)
            done = np.zeros(len(labels), bool)
        if not done.all():
            demand, members = demand.copy(), self.markets(state.units)
            for k in np.flatnonzero(~done):
                rows = members[k]
                try:
                    prices[k], demand[rows] = self._clear_one(
                        market, state.take(rows), perturbation[rows]
                    )
                except ClearingError as error:
                    raise ClearingError(f"In {self.market_trait} {labels[k]}: {error}") from error
        return prices[number], demand

    def _clear_one(self, market: Market, state: State, perturbation: Array) -> tuple[Array, Array]:
        start, lower, upper = price_range(market)
        name = type(market).__name__

        def demand(price: Array) -> Array:
            return evaluate_demand(market, state.at_price(price + perturbation))

        bounds = lower - perturbation.min(axis=0), upper - perturbation.max(axis=0)
        try:
            return clear(demand, start, bounds, self.chosen_solver, name, market.tolerance)
        except ClearingError:
            with np.errstate(all="ignore"):  # a NaN is the likelier cause, and the clearer message
                at_start = demand(np.clip(start, *bounds))
            require_finite(f"{name}.excess_demand, at its initial_price,", at_start)
            if perturbation.any() and np.isfinite([lower, upper]).any():
                self._blame_the_perturbation(market, state, bounds)
            raise

    def _blame_the_perturbation(
        self, market: Market, state: State, bounds: tuple[Array, Array]
    ) -> None:
        """Raise if the market clears without it, too near a bound to leave it room."""
        try:
            price = self._clear_one(market, state, np.zeros((state.n, self.goods)))[0]
        except ClearingError:
            return
        if ((price < bounds[0]) | (price > bounds[1])).any():
            shown = ", ".join(f"{value:.6g}" for value in price)
            raise ClearingError(
                f"{type(market).__name__} does not clear: around a price of {shown}, the "
                f"perturbation is wider than its price bounds allow. {SHRINK}"
            )

    def outcomes(self, state: State) -> Array:
        return evaluate_outcome(self.outcome, state)


def _clear_together(
    market: Market, solver: Stepwise, state: State, perturbation: Array, number: Indices
) -> tuple[Array, Array, Mask]:
    start, lower, upper = price_range(market)
    least = np.full((number.max() + 1, market.goods), np.inf)
    most = -least
    for good, moves in enumerate(perturbation.T):
        np.minimum.at(least[:, good], number, moves)
        np.maximum.at(most[:, good], number, moves)

    def demand(prices: Array) -> Array:
        return evaluate_demand(market, state.at_price(prices.take(number, axis=0) + perturbation))

    bounds = lower - least, upper - most
    if (bounds[0] > bounds[1]).any():
        return least, np.empty_like(perturbation), np.zeros(len(least), bool)
    return clear_together(demand, number, start, bounds, solver, market.tolerance)
