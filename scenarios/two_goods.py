"""Two goods and two communities: everything that one good and rank one hide."""

import attrs
import numpy as np

import localglobal as lg

# Most links cross between the communities, which makes the second eigenvalue negative.
COMMUNITIES = lg.StochasticBlock([[0.2, 1.7], [1.7, 0.4]], shares=[0.4, 0.6])


def households(n: int, rng: np.random.Generator) -> dict[str, lg.Array]:
    position = rng.random(n)  # the network reads this trait, so the others correlate with it
    return {
        "position": position,
        "income": 0.7 + 0.6 * position + rng.uniform(-0.2, 0.2, n),
        "sociability": 1.3 - 0.6 * position + rng.uniform(-0.1, 0.1, n),
        "taste": rng.uniform(0.85, 1.15, (n, 2)),
        "shock": rng.standard_normal(n),
    }


@attrs.frozen
class FoodAndFuel(lg.Market):
    """Constant-elasticity demands against rising supply. Dear fuel moves food demand a lot, and
    dear food moves fuel demand a little, the other way."""

    transfer: float
    goods = 2
    price_bounds = (0.01, 100.0)

    def excess_demand(self, state: lg.State) -> lg.Array:
        food, fuel = state.price.T
        budget = state.units["income"] + self.transfer * state.treatment
        demand = np.column_stack(
            [budget * food**-0.9 * fuel**0.5, budget**0.5 * fuel**-0.7 * food**-0.2]
        )
        excess: lg.Array = state.units["taste"] * demand - np.sqrt(state.price)
        return excess


@attrs.frozen
class Welfare(lg.OutcomeModel):
    transfer: float
    sharing: float
    noise: float

    def outcome(self, state: lg.State) -> lg.Array:
        food, fuel = state.price.T
        gifts = self.sharing * state.units["sociability"] * state.exposure
        budget = state.units["income"] + self.transfer * state.treatment + gifts
        welfare: lg.Array = 3 * np.sqrt(budget) * food**-0.5 * fuel**-0.2
        shock: lg.Array = state.units["shock"]
        return welfare + self.noise * shock


def two_goods(
    n: int = 2000,
    pi: float = 0.4,
    rho: float | lg.Rate = 0.015,
    h: float | lg.Rate = 0.08,
    transfer: float = 0.6,
    sharing: float = 0.4,
    noise: float = 0.3,
    levels: int = 2,
) -> lg.World:
    """A nonlinear market for two goods, on a network of two communities.

    transfer is the cash given to the treated, sharing is what a household gains if all its
    neighbours are treated, and noise is the SD of an outcome shock. Income is observed. The
    perturbation h takes `levels` values.
    """
    return lg.World(
        n=n,
        population=lg.Population(households, observed=["income"]),
        design=lg.Design(pi, perturbation=h, levels=levels),
        network=lg.GraphonNetwork(COMMUNITIES, density=rho),
        market=FoodAndFuel(transfer),
        outcome=Welfare(transfer, sharing, noise),
    )
