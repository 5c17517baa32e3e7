"""The effects as n grows, derived from a world's equations.

Every exposure is then pi and the price is the one that clears the population's market:

    direct = E[y(1) - y(0)]    local = E dy/ds    global = -xi_y' xi_z^-1 (tau_z + E dz/ds)

Expectations are means over independent groups of units, whose spread gives the error.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from localglobal.core.arrays import Array, Indices, read_only
from localglobal.core.errors import ClearingError, InputError, WiringError
from localglobal.core.state import State, Units
from localglobal.core.streams import Purpose, stream
from localglobal.equilibrium.clearing import clear
from localglobal.estimands.balanced import arranged_units, over_units
from localglobal.estimands.derivatives import differentiate
from localglobal.estimands.target import chances, switchable
from localglobal.model.draw import draw_graph, draw_units
from localglobal.model.parts import evaluate_demand, evaluate_outcome, price_range
from localglobal.model.world import World

# Groups, the units in each, and the relative error that will do.
_SMALL_SAMPLES = (((8, 512), 1e-9), ((12, 1024), 3e-4))
_FULL_SAMPLE = (32, 16_384)
# Apart from the replications of any study, so that a truth and its estimates are independent.
_SEED = 2**61 - 1


def why_no_limit(world: World, *, one_pi: bool = False) -> str | None:
    """The reason that the limit formulas do not apply to a world, if there is one.

    With `one_pi`, every unit that the design randomises is given the same probability.
    """
    if not world.wiring.unitwise:
        return "a unit's outcome depends on more than its own treatment, exposure and price"
    if not has_local_channel(world):
        return None
    if not world.exposure.is_share:
        return "the exposure is not a treated share"
    if world.network is not None and not world.network.is_dense:
        return "degrees in this network do not grow with n"
    probability = world.design.probability(
        draw_units(world.n, world.population, world.network, 0, 0)
    )
    if not switchable(probability).all() or (
        not one_pi and (isinstance(world.design.pi, str) or np.ptp(probability) > 0)
    ):
        return "treatment probabilities differ, so exposures depend on the graph"
    return None


def has_local_channel(world: World) -> bool:
    if world.network is not None:
        return True
    units = draw_units(world.n, world.population, None, 0, 0)
    empty = draw_graph(None, units, 0, 0)
    return bool(world.equations.exposed(units, empty, np.ones(world.n)).exposure.any())


class Economy:
    """The units of one market, at the limiting exposure and at their clearing price."""

    def __init__(self, world: World, units: Units, exposed: bool, pi: float | None = None) -> None:
        self.world, self.units = world, units
        probability = world.design.probability(units)
        self.pi, self.switchable = chances(probability, pi), switchable(probability)
        self._exposure = float(self.pi[0]) if exposed else 0.0
        self.price = np.empty(0)
        if (market := world.market) is not None:
            start, lower, upper = price_range(market)

            def demand(price: Array) -> Array:
                untreated, treated = (evaluate_demand(market, s) for s in self._states(price, 0.0))
                mixed: Array = untreated + self.pi[:, None] * (treated - untreated)
                return mixed

            solver, name = world.equations.chosen_solver, type(market).__name__
            self.price = clear(demand, start, (lower, upper), solver, name, market.tolerance)[0]

    def _states(self, price: Array, exposure_shift: float) -> Iterator[State]:
        n = self.units.n
        prices = np.broadcast_to(price, (n, len(price)))
        exposure = read_only(np.full(n, self._exposure + exposure_shift))
        for arm in (0.0, 1.0):
            yield State(self.units, read_only(np.full(n, arm)), exposure, prices)

    def responses(self, price_shift: Array | float = 0.0, exposure_shift: float = 0.0) -> Array:
        """Shape (arm, response, unit): the outcome, then each good's excess demand."""
        found = np.empty((2, 1 + len(self.price), self.units.n))
        with np.errstate(all="ignore"):  # a step may leave the equations' domain
            for arm, state in enumerate(self._states(self.price + price_shift, exposure_shift)):
                found[arm, 0] = evaluate_outcome(self.world.outcome, state, finite=False)
                if self.world.market is not None:
                    found[arm, 1:] = evaluate_demand(self.world.market, state).T
        return found

    def means(self, price_shift: Array | float = 0.0, exposure_shift: float = 0.0) -> Array:
        """The mean of each response under the design."""
        untreated, treated = self.responses(price_shift, exposure_shift)
        with np.errstate(all="ignore"):
            mean: Array = (untreated @ (1 - self.pi) + treated @ self.pi) / self.units.n
        return mean


@attrs.frozen(eq=False)
class Limits:
    """`effects` and `errors` run over direct, local, global and total."""

    effects: Array
    errors: Array
    mean_outcome: float
    mean_outcome_error: float
    switchable: float  # the share of units that the design randomises
    economies: list[Economy]
    price_slopes: Array  # (economy, price, response)


def derive_limits(world: World, pi: float | None = None) -> Limits:
    """The marginal effects at `pi`, or at the design's own probabilities."""
    exposed = has_local_channel(world)
    # Identical units, or noise that only adds, make a small sample exact.
    for sample, tolerance in _SMALL_SAMPLES if world.market_trait is None else ():
        try:
            limits = _derive(world, *sample, exposed, pi)
        except (ClearingError, WiringError):
            break  # the full sample decides
        if _is_precise(limits, world, tolerance):
            return limits
    return _derive(world, *_FULL_SAMPLE, exposed, pi)


def limit_price(world: World) -> Array:
    """The price that clears the market as n grows, shape (goods,), from 16,384 units."""
    if world.market is None or world.market_trait is not None:
        raise InputError("A limiting price needs a world with exactly one market.")
    if obstacle := why_no_limit(world):
        raise InputError(f"There is no limiting price: {obstacle}.")
    return Economy(world, large_sample(world, _FULL_SAMPLE[1], 0), has_local_channel(world)).price


def _is_precise(limits: Limits, world: World, tolerance: float) -> bool:
    size = np.abs(limits.effects)
    # An effect of exactly zero may only mean that no unit in a small sample was on the margin.
    present = np.array([True, world.network is not None, world.market is not None, False])
    return bool(limits.errors.max() <= tolerance * size.max()) and (
        bool(size[present].all()) or _is_constant_across_units(limits.economies[0])
    )


def _is_constant_across_units(economy: Economy) -> bool:
    return not np.ptp(economy.responses(), axis=2).any()


def large_sample(world: World, size: int, group: int) -> Units:
    try:
        spread = over_units(size, stream(_SEED, group, Purpose.COUNTERFACTUALS))
        return arranged_units(world, size, _SEED, group, spread)[0]
    except (WiringError, ValueError):  # a population tied to the world's n: pool several draws
        copies = math.ceil(size / world.n)
        draws = [
            draw_units(world.n, world.population, world.network, _SEED, group * copies + k)
            for k in range(copies)
        ]
        pooled = {name: np.concatenate([units[name] for units in draws]) for name in draws[0]}
        return Units(copies * world.n, pooled)


def _derive(world: World, count: int, size: int, exposed: bool, pi: float | None) -> Limits:
    economies, group_of = [], []
    for group in range(count):
        units = large_sample(world, size, group)
        markets = world.equations.markets(units)
        for rows in markets:
            economies.append(
                Economy(world, units.take(rows) if len(markets) > 1 else units, exposed, pi)
            )
            group_of.append(group)
    own = np.array(
        [np.diff(e.responses(), axis=0)[0] @ e.switchable / e.units.n for e in economies]
    )
    by_exposure, exposure_error = _exposure_slopes(economies, exposed)
    by_price, price_error = _price_slopes(world, economies)
    if not np.isfinite([own.sum(), by_exposure.sum(), by_price.sum()]).all():
        raise WiringError(
            f"{type(world.outcome).__name__} or the market gives NaN or infinity at the limiting "
            "exposure and price, so the limits cannot be derived."
        )
    global_, global_error = _global_effect(
        own[:, 1:] + by_exposure[:, 1:], exposure_error[1:], by_price, price_error
    )
    levels = np.array([economy.means()[0] for economy in economies])
    shares = np.array([economy.switchable.mean() for economy in economies])
    parts = np.column_stack([own[:, 0], by_exposure[:, 0], global_])
    columns = np.column_stack([parts, parts.sum(axis=1), levels, shares])
    sizes = np.array([economy.units.n for economy in economies], dtype=float)
    groups = _group_means(columns, sizes, np.array(group_of))
    groups[:, :4] /= groups[:, 5:]
    errors = groups.std(axis=0, ddof=1) / math.sqrt(count)
    errors[1:4] += [exposure_error[0], global_error, exposure_error[0] + global_error]
    mean = groups.mean(axis=0) + 0.0  # adding zero turns -0.0 into 0.0
    return Limits(mean[:4], errors[:4], mean[4], errors[4], mean[5], economies, by_price)


def _group_means(columns: Array, sizes: Array, group_of: Indices) -> Array:
    sums = np.zeros((group_of.max() + 1, columns.shape[1]))
    np.add.at(sums, group_of, columns * sizes[:, None])
    return sums / np.bincount(group_of, sizes)[:, None]


def _exposure_slopes(economies: list[Economy], exposed: bool) -> tuple[Array, Array]:
    responses = 1 + len(economies[0].price)
    if not exposed:
        return np.zeros((len(economies), responses)), np.zeros(responses)

    def means(shifts: Array) -> Array:
        return np.array([e.means(0.0, shift) for e, shift in zip(economies, shifts, strict=True)])

    return differentiate(means, np.array([economy.pi[0] for economy in economies]), 0.0, 1.0)


def _price_slopes(world: World, economies: list[Economy]) -> tuple[Array, Array]:
    goods = world.equations.goods
    slopes, errors = np.zeros((len(economies), goods, 1 + goods)), np.zeros((goods, 1 + goods))
    if world.market is None:
        return slopes, errors
    _, lower, upper = price_range(world.market)
    prices = np.array([economy.price for economy in economies])
    for good, direction in enumerate(np.eye(goods)):

        def means(shifts: Array, direction: Array = direction) -> Array:
            pairs = zip(economies, shifts, strict=True)
            return np.array([economy.means(shift * direction) for economy, shift in pairs])

        slopes[:, good], errors[good] = differentiate(
            means, prices[:, good], lower[good], upper[good]
        )
    return slopes, errors


def _global_effect(
    shift: Array, shift_error: Array, slopes: Array, slope_errors: Array
) -> tuple[Array, float]:
    """The effect in each economy, and the step errors carried through to first order."""
    try:
        inverse = np.linalg.inv(slopes[:, :, 1:])
    except np.linalg.LinAlgError:
        raise ClearingError(
            "Excess demand does not respond to price at the equilibrium, so the price is not "
            "pinned down and the global effect is undefined. Check the market's equation."
        ) from None
    gamma = np.einsum("ejk,ek->ej", inverse, slopes[:, :, 0])
    price_change = -np.einsum("ej,ejk->ek", shift, inverse)
    typical_gamma = np.abs(gamma).mean(axis=0)
    through_slopes = np.abs(price_change).mean(axis=0) @ slope_errors @ np.r_[1.0, typical_gamma]
    return -(gamma * shift).sum(axis=1), float(through_slopes + typical_gamma @ shift_error)
