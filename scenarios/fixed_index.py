"""The paper's simulation: one index of treatment, exposure and price, through a link."""

from collections.abc import Callable
from typing import Literal

import attrs
import numpy as np

import localglobal as lg

Link = Literal["linear", "quad", "cos", "log", "poly"]

LINKS: dict[Link, Callable[[lg.Array], lg.Array]] = {
    "linear": lambda x: x,
    "quad": lambda x: x + x * x,
    "cos": np.cos,
    "log": lambda x: np.log1p(x * x),
    "poly": lambda x: x * (1 + x * (1 + x)),
}


def shocks(n: int, rng: np.random.Generator) -> dict[str, lg.Array]:
    return {"shock": rng.standard_normal(n)}


@attrs.frozen
class LinearMarket(lg.Market):
    """Treatment lowers a unit's demand by `theta_p`."""

    theta_p: float

    def excess_demand(self, state: lg.State) -> lg.Array:
        return 1 - self.theta_p * state.treatment - state.price[:, 0]


@attrs.frozen
class IndexOutcome(lg.OutcomeModel):
    own: float
    exposure: float
    price: float
    link: Link
    noise: float

    def outcome(self, state: lg.State) -> lg.Array:
        index = (
            self.own * state.treatment
            + self.exposure * state.exposure
            + self.price * state.price[:, 0]
        )
        shock: lg.Array = state.units["shock"]
        return LINKS[self.link](index) + self.noise * shock


def fixed_index(
    n: int = 1000,
    pi: float = 0.5,
    rho: float | lg.Rate = 0.01,
    h: float | lg.Rate = 0.1,
    u: float = 0.5,
    link: Link = "linear",
    noise: float = 0.0,
    theta_p: float = 0.5,
    theta_l: float = 0.5,
    theta_g: float = 0.8,
    theta_w: float = 1.0,
    levels: int = 2,
) -> lg.World:
    """The paper's fixed-index model on an Erdős–Rényi graph.

    y = link(theta_w w + (1 - u) theta_l s + u theta_g p) + noise * N(0, 1), and excess demand
    is 1 - theta_p w - p. pi is the treatment probability, rho the density and h the perturbation,
    which takes `levels` values.
    """
    if not 0 <= u <= 1:
        raise lg.InputError(f"u mixes the two spillovers, so it runs from 0 to 1, not {u}.")
    if noise < 0:
        raise lg.InputError(f"noise is a standard deviation, so it cannot be {noise}.")
    return lg.World(
        n=n,
        population=lg.Population(shocks),
        design=lg.Design(pi, perturbation=h, levels=levels),
        network=lg.GraphonNetwork(lg.ErdosRenyi(), density=rho),
        market=LinearMarket(theta_p),
        outcome=IndexOutcome(theta_w, (1 - u) * theta_l, u * theta_g, link, noise),
    )
