"""A two-stage vaccine trial: each village has its own attack rate."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

import localglobal as lg

from .sir import Disease, FinalSize, Infection
from .villages import two_stage_world, village_numbers


@attrs.frozen
class Villagers:
    village_size: int
    spread: float

    def __call__(self, n: int, rng: np.random.Generator) -> dict[str, ArrayLike]:
        village = village_numbers(n, self.village_size)
        crowding = 1 + self.spread * rng.uniform(-1, 1, village[-1] + 1)
        return {"village": village, "crowding": crowding[village], "luck": rng.random(n)}


class VillageDisease(Disease):
    def hazard(self, state: lg.State) -> lg.Array:
        crowding: lg.Array = state.units["crowding"]
        return crowding * super().hazard(state)


def herd_immunity(
    villages: int = 30,
    village_size: int = 120,
    saturations: Sequence[float] = (0.1, 0.3, 0.5),
    degree: float = 8.0,
    crossing: float = 0.0,
    spread: float = 0.1,
    epsilon: float = 0.001,
    beta_g: float = 1.0,
    beta_l: float = 1.5,
    e_s: float = 0.8,
    e_i: float = 0.6,
) -> lg.World:
    """A two-stage vaccine trial in villages, each with its own attack rate.

    The disease is that of sir, and the outcome is an infection, 0 or 1. village_size is the mean,
    degree the mean number of contacts, and crossing the share of them in other villages. A
    village's hazards are scaled by a factor from 1 - spread to 1 + spread.
    """
    if not 0 <= spread <= 1:
        raise lg.InputError(f"spread runs from 0 to 1, so it cannot be {spread}.")
    disease = VillageDisease(epsilon, beta_g, beta_l, e_s, e_i)
    return two_stage_world(
        lg.Population(Villagers(village_size, spread)),
        FinalSize(disease),
        Infection(disease, binary=True),
        villages=villages,
        village_size=village_size,
        saturations=saturations,
        network=lg.VillageNetwork(degree, crossing),
    )
