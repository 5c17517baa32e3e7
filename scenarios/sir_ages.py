"""An epidemic among three age groups: the "prices" are their attack rates."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

import localglobal as lg

AGES = np.array(["child", "adult", "elder"])
IN_SIXTEEN = (5, 7, 4)
# Row a is the hazard that a unit of age a would meet from each group, were all of it infected.
MIXING = np.array([[0.9, 0.45, 0.15], [0.3, 0.7, 0.2], [0.18, 0.36, 0.4]])


def people(n: int, rng: np.random.Generator) -> dict[str, ArrayLike]:
    group = np.resize(np.repeat(range(len(AGES)), IN_SIXTEEN), n)
    return {"age": AGES[group], "is_aged": np.eye(len(AGES))[group], "luck": rng.random(n)}


@attrs.frozen
class Disease:
    epsilon: float
    beta_g: float
    beta_l: float
    e_s: float
    e_i: float

    def risk(self, state: lg.State) -> lg.Array:
        infection_met = np.einsum("ia,ia->i", state.units["is_aged"] @ MIXING, state.price)
        contact_rate = self.beta_g + self.beta_l * (1 - self.e_i * state.exposure)
        hazard = self.epsilon + infection_met * contact_rate
        risk: lg.Array = -np.expm1(-(1 - self.e_s * state.treatment) * hazard)
        return risk


@attrs.frozen
class FinalSizes(lg.Market):
    """Clears where each group's mean risk equals its attack rate."""

    disease: Disease
    goods = len(AGES)
    price_bounds = (0.0, 1.0)
    initial_price = 1.0

    def excess_demand(self, state: lg.State) -> lg.Array:
        is_aged: lg.Array = state.units["is_aged"]
        return is_aged * (self.disease.risk(state)[:, None] - state.price)


@attrs.frozen
class Infection(lg.OutcomeModel):
    disease: Disease
    binary: bool

    def outcome(self, state: lg.State) -> lg.Array:
        risk = self.disease.risk(state)
        return (state.units["luck"] < risk).astype(float) if self.binary else risk


def sir_ages(
    n: int = 8000,
    pi: float = 0.3,
    rho: float | lg.Rate = 0.0025,
    h: float = 0.1,
    levels: int = 3,
    epsilon: float = 0.001,
    beta_g: float = 1.0,
    beta_l: float = 1.5,
    e_s: float = 0.8,
    e_i: float = 0.6,
    binary: bool = False,
) -> lg.World:
    """Vaccination among children, adults and elders, with an attack rate for each.

    The risk is that of sir, with p replaced by a mix of the three rates that depends on the unit's
    age, which is observed. The outcome is that risk, or with binary=true a draw from it.
    """
    if min(epsilon, beta_g, beta_l) < 0 or not (0 <= e_s <= 1 and 0 <= e_i <= 1):
        raise lg.InputError("Hazards cannot be negative, and e_s and e_i run from 0 to 1.")
    disease = Disease(epsilon, beta_g, beta_l, e_s, e_i)
    world = lg.World(
        n=n,
        population=lg.Population(people, observed=["age"]),
        design=lg.Design(pi, h, levels),
        network=lg.GraphonNetwork(lg.ErdosRenyi(), density=rho),
        market=FinalSizes(disease),
        outcome=Infection(disease, binary),
    )
    return lg.within_bounds(world)
