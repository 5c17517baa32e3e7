"""From an assignment to exposures, prices and outcomes."""

import attrs
import numpy as np

from localglobal.core.arrays import Array, Indices, read_only, require_finite
from localglobal.core.errors import ClearingError
from localglobal.core.graph import Graph
from localglobal.core.state import State, Units
from localglobal.equilibrium.clearing import clear
from localglobal.equilibrium.solvers import Bracketing, Newton, Solver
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
    """The parts of a world that involve no randomness."""

    outcome: OutcomeModel
    exposure: Exposure
    market: Market | None
    solver: Solver | None
    market_trait: str | None

    @property
    def goods(self) -> int:
        return 0 if self.market is None else self.market.goods

    @property
    def chosen_solver(self) -> Solver:
        return self.solver or (Bracketing() if self.goods == 1 else Newton())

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
        if self.market_trait is None:
            price, demand = self._clear_one(self.market, state, perturbation)
        else:
            price, demand = np.empty_like(perturbation), np.empty_like(perturbation)
            for rows in self.markets(state.units):
                try:
                    price[rows], demand[rows] = self._clear_one(
                        self.market, state.take(rows), perturbation[rows]
                    )
                except ClearingError as error:
                    label = state.units[self.market_trait][rows[0]]
                    raise ClearingError(f"In {self.market_trait} {label}: {error}") from error
        return state.at_price(read_only(price + perturbation)), demand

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
            raise

    def outcomes(self, state: State) -> Array:
        return evaluate_outcome(self.outcome, state)
