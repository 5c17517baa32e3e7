"""Vaccination with herd immunity: the "price" is the epidemic's attack rate."""

import attrs
import numpy as np

import localglobal as lg


@attrs.frozen
class Disease:
    """Hazards of infection from outside, the community and contacts, and what a vaccine cuts."""

    epsilon: float
    beta_g: float
    beta_l: float
    e_s: float
    e_i: float

    def __attrs_post_init__(self) -> None:
        if min(self.epsilon, self.beta_g, self.beta_l) < 0:
            raise lg.InputError("epsilon, beta_g and beta_l are hazards, and cannot be negative.")
        if not (0 <= self.e_s <= 1 and 0 <= self.e_i <= 1):
            raise lg.InputError("e_s and e_i are vaccine efficacies, from 0 to 1.")

    def hazard(self, state: lg.State) -> lg.Array:
        contact_rate = self.beta_g + self.beta_l * (1 - self.e_i * state.exposure)
        return self.epsilon + state.price[:, 0] * contact_rate

    def risk(self, state: lg.State) -> lg.Array:
        risk: lg.Array = -np.expm1(-(1 - self.e_s * state.treatment) * self.hazard(state))
        return risk


@attrs.frozen
class FinalSize(lg.Market):
    """Clears where the mean risk equals the attack rate."""

    disease: Disease
    price_bounds = (0.0, 1.0)
    # Without outside infection a rate of zero always clears. From above, the search meets the
    # stable equilibrium first.
    initial_price = 1.0

    def excess_demand(self, state: lg.State) -> lg.Array:
        return self.disease.risk(state) - state.price[:, 0]


@attrs.frozen
class Infection(lg.OutcomeModel):
    disease: Disease
    binary: bool

    def outcome(self, state: lg.State) -> lg.Array:
        risk = self.disease.risk(state)
        return (state.units["luck"] < risk).astype(float) if self.binary else risk


def luck(n: int, rng: np.random.Generator) -> dict[str, lg.Array]:
    return {"luck": rng.random(n)}


def sir(
    n: int = 2000,
    pi: float = 0.3,
    rho: float | lg.Rate = 0.01,
    h: float = 0.05,
    epsilon: float = 0.001,
    beta_g: float = 1.0,
    beta_l: float = 1.5,
    e_s: float = 0.8,
    e_i: float = 0.6,
    binary: bool = False,
    levels: int = 3,
) -> lg.World:
    """Vaccination with herd immunity; the global state is the attack rate.

    A unit's risk is 1 - exp(-(1 - e_s w)(epsilon + p (beta_g + beta_l (1 - e_i s)))). That is its
    outcome, or with binary=true a draw with that probability. The perturbation is h, or a
    quarter of the way from the attack rate to 0 or 1 if that is less, and takes `levels` values.
    """
    disease = Disease(epsilon, beta_g, beta_l, e_s, e_i)
    world = lg.World(
        n=n,
        population=lg.Population(luck),
        design=lg.Design(pi, h, levels),
        network=lg.GraphonNetwork(lg.ErdosRenyi(), density=rho),
        market=FinalSize(disease),
        outcome=Infection(disease, binary),
    )
    # The attack rate of a large, well-mixed population: it depends on neither graph nor n.
    mixed = world.replace(network=lg.GraphonNetwork(lg.ErdosRenyi(), density=0.01))
    return world.replace(design=lg.within_bounds(mixed).design)
