"""Try a world's parts once, to catch mistakes early and to learn what they read."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from localglobal.core.arrays import Array, call_part, read_only, require_finite, whole_number
from localglobal.core.errors import ClearingError, InputError, WiringError
from localglobal.core.graph import Graph
from localglobal.core.state import State, Units
from localglobal.designs.design import Design
from localglobal.designs.stated import follows_its_layout
from localglobal.model.draw import Draw, draw_graph, draw_units
from localglobal.model.equations import Equations
from localglobal.model.parts import Market, evaluate_demand, evaluate_outcome, price_range
from localglobal.model.population import Population
from localglobal.networks.network import FixedNetwork, Network

_LARGEST_SAMPLED_GRAPH = 2_000
_USE_RNG = (
    "from one seed, so no run could be repeated. Take all randomness from the rng that it is "
    "given, not from np.random, the random module or an unseeded generator."
)


@attrs.frozen
class Wiring:
    """`unitwise`: each unit's outcome and demand depend on its own row of the state alone.
    `demand_is_unitwise`: separate markets give the same demand in one call as in one call each.
    `design_is_declared`: treatments depend on each other only as the design's layout says."""

    unitwise: bool
    demand_spillover: bool
    design_is_declared: bool
    demand_is_unitwise: bool


def check_wiring(
    n: int, population: Population, network: Network | None, design: Design, equations: Equations
) -> Wiring:
    market = equations.market
    if market is not None:
        _check_settings(market)
    units = draw_units(n, population, network, 0, 0)
    _require_same_units(units, draw_units(n, population, network, 0, 0), population, network)
    draw = Draw.randomised(equations, design, units, _trial_graph(network, units), 0, 0)
    if equations.market_trait is not None:
        if market is None:
            raise WiringError("World.market_trait is set, but the world has no market.")
        call_part("World.market_trait", equations.markets, units)
    state = equations.exposed(units, draw.graph, draw.treatment)
    responses: dict[str, Callable[[State], Array]] = {}
    with np.errstate(all="ignore"):
        cleared, spillover = True, False
        if market is not None:
            if equations.market_trait is not None:
                together = _clears_together(equations, market, state)
                equations = attrs.evolve(equations, demand_is_unitwise=together)
            state, cleared = _priced(equations, market, state, draw.perturbation)
            responses[type(market).__name__] = lambda at: evaluate_demand(market, at)
            spillover = _reads_exposure(market, state)
        evaluate_outcome(equations.outcome, state, finite=cleared)
        responses[type(equations.outcome).__name__] = lambda at: evaluate_outcome(
            equations.outcome, at, finite=False
        )
        for name, respond in responses.items():
            if not np.array_equal(respond(state), respond(state), equal_nan=True):
                raise WiringError(
                    f"{name} gave two results for one state. Draw all noise in the population, "
                    "and read it from state.units."
                )
        unitwise = all(_is_unitwise(respond, state) for respond in responses.values())
    return Wiring(
        unitwise,
        spillover and draw.graph.edge_count > 0,
        follows_its_layout(design, units),
        equations.demand_is_unitwise,
    )


def _require_same_units(
    first: Units, second: Units, population: Population, network: Network | None
) -> None:
    for name in {*first, *second}:
        if not _same_trait(first.get(name), second.get(name)):
            own = name in population.draw(first.n, np.random.default_rng(0))
            owner = "The population" if own or network is None else type(network).__name__
            raise WiringError(f"{owner} drew the trait {name!r} differently {_USE_RNG}")


def _same_trait(first: NDArray[Any] | None, second: NDArray[Any] | None) -> bool:
    if first is None or second is None or first.shape != second.shape:
        return False
    if first.dtype.kind != "O":
        return first.tobytes() == second.tobytes()
    # Other objects need not compare by value, and a missing label is unequal to itself.
    pairs = zip(first.flat, second.flat, strict=True)
    return not any(isinstance(a, str | Real) and a == a and a != b for a, b in pairs)


def _check_settings(market: Market) -> None:
    name = type(market).__name__
    whole_number(f"{name}.goods", market.goods, 1)
    start, lower, upper = call_part(f"{name}.initial_price or price_bounds", price_range, market)
    if not (np.isfinite(start).all() and (lower < upper).all()):
        raise WiringError(f"{name} needs a finite initial_price, and price_bounds (low, high).")


def _trial_graph(network: Network | None, units: Units) -> Graph:
    if network is None or isinstance(network, FixedNetwork):
        return draw_graph(network, units, 0, 0)
    if units.n <= _LARGEST_SAMPLED_GRAPH:
        return _repeatable(network, units, draw_graph(network, units, 0, 0))
    few = units.take(np.arange(_LARGEST_SAMPLED_GRAPH // 2))
    try:
        small = draw_graph(network, few, 0, 0)
    except InputError:
        pass  # it is tied to the world's n; if it is broken, the first trial will say so
    else:
        _repeatable(network, few, small)
    # A large graph may cost minutes, or be too large to draw although its limits can be derived.
    ring = np.arange(units.n)
    return Graph.from_edges(units.n, ring, np.roll(ring, 1))


def _repeatable(network: Network, units: Units, graph: Graph) -> Graph:
    if graph.fingerprint() != draw_graph(network, units, 0, 0).fingerprint():
        raise WiringError(f"{type(network).__name__} drew two different graphs {_USE_RNG}")
    return graph


def _clears_together(equations: Equations, market: Market, state: State) -> bool:
    start, lower, upper = price_range(market)
    inward = np.where(upper - start > start - lower, 1, -1) * np.minimum(upper - lower, 1)
    jitter = np.random.default_rng(0).uniform(0.01, 0.1, (state.n, market.goods))
    state = state.at_price(read_only(np.clip(start, lower, upper) + inward * jitter))
    markets = equations.markets(state.units)
    try:
        whole = evaluate_demand(market, state)
        return _is_unitwise(lambda at: evaluate_demand(market, at), state) and all(
            np.allclose(evaluate_demand(market, state.take(rows)), whole[rows], 1e-10, 0)
            for rows in markets[:: -max(1, len(markets) // 4)]
        )
    except WiringError:
        return False


def _priced(
    equations: Equations, market: Market, state: State, perturbation: Array
) -> tuple[State, bool]:
    """The state at a plausible price, and whether the market cleared there."""
    try:
        return equations.cleared(state, perturbation)[0], True
    except ClearingError:
        # One draw that fails to clear does not condemn the world; sampling will report it.
        start, lower, upper = price_range(market)
        state = state.at_price(read_only(np.tile(np.clip(start, lower, upper), (state.n, 1))))
        require_finite(f"{type(market).__name__}.excess_demand", evaluate_demand(market, state))
        return state, False


def _reads_exposure(market: Market, state: State) -> bool:
    demand = evaluate_demand(market, state)
    levels = (np.full_like(state.exposure, level) for level in (0.0, 0.5, 1.0))
    return any(
        not np.array_equal(demand, evaluate_demand(market, attrs.evolve(state, exposure=level)))
        for level in levels
    )


def _is_unitwise(respond: Callable[[State], Array], state: State) -> bool:
    """Whether treated and untreated units respond the same when evaluated apart, off the graph."""
    whole = respond(state)
    halves = np.array_split(np.argsort(state.treatment, kind="stable"), 2)
    try:
        return all(
            np.allclose(respond(state.take(rows)), whole[rows], 1e-10, 1e-12, equal_nan=True)
            for rows in halves
        )
    except WiringError:  # it reads the graph, or holds arrays sized for the whole world
        return False
