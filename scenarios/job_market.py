"""Training where jobs are in fixed supply: one worker's gain is another's loss."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

import localglobal as lg

from .villages import two_stage_world, village_numbers

JOBS_PER_SEEKER = 0.45


@attrs.frozen
class Seekers:
    village_size: int
    spread: float

    def __call__(self, n: int, rng: np.random.Generator) -> dict[str, ArrayLike]:
        village = village_numbers(n, self.village_size)
        jobs = JOBS_PER_SEEKER + self.spread * rng.uniform(-1, 1, village[-1] + 1)
        return {
            "village": village,
            "jobs": jobs[village],
            "skill": rng.normal(0, 0.5, n),
            "luck": rng.random(n),
        }


@attrs.frozen
class Hiring:
    """The log odds of a job are a seeker's appeal less the employers' bar, which is the price."""

    training: float
    referrals: float

    def chance(self, state: lg.State) -> lg.Array:
        boost = self.training * state.treatment + self.referrals * state.exposure
        chance: lg.Array = 1 / (1 + np.exp(state.price[:, 0] - state.units["skill"] - boost))
        return chance


@attrs.frozen
class Vacancies(lg.Market):
    """The bar rises until a village's hires equal its jobs."""

    hiring: Hiring

    def excess_demand(self, state: lg.State) -> lg.Array:
        jobs: lg.Array = state.units["jobs"]
        return self.hiring.chance(state) - jobs


@attrs.frozen
class Employment(lg.OutcomeModel):
    hiring: Hiring

    def outcome(self, state: lg.State) -> lg.Array:
        return (state.units["luck"] < self.hiring.chance(state)).astype(float)


def job_market(
    villages: int = 30,
    village_size: int = 120,
    saturations: Sequence[float] = (0.25, 0.75),
    degree: float = 8.0,
    crossing: float = 0.0,
    spread: float = 0.05,
    training: float = 0.65,
    referrals: float = 0.5,
) -> lg.World:
    """A two-stage trial of training where jobs are in fixed supply, so the total effect is 0.

    The outcome is a job, 0 or 1. training and referrals add to its log odds, for being trained
    and for having only trained friends. village_size is the mean, degree the mean number of
    friends, and crossing the share of them in other villages. A village has 0.45 jobs a seeker,
    give or take spread.
    """
    if not 0 <= spread < JOBS_PER_SEEKER:
        raise lg.InputError(f"spread runs from 0 to below {JOBS_PER_SEEKER}, not {spread}.")
    hiring = Hiring(training, referrals)
    return two_stage_world(
        lg.Population(Seekers(village_size, spread), observed=["skill"]),
        Vacancies(hiring),
        Employment(hiring),
        villages=villages,
        village_size=village_size,
        saturations=saturations,
        network=lg.VillageNetwork(degree, crossing),
    )
